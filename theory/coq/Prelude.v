(** * What every file of proofs needs: the libraries, and a few facts about numbers and sums *)
From mathcomp Require Export all_ssreflect ring zify ssralg ssrnum zmodp matrix mxalgebra.
From Rankstage Require Export Linarith Statements.
Export Order.TTheory GRing.Theory Num.Theory.
#[export] Set Implicit Arguments.
#[export] Unset Strict Implicit.
#[export] Unset Printing Implicit Defensive.
Open Scope ring_scope.

Section Scalars.
Variable R : rcfType.
Implicit Types a b c x y : R.

Lemma le_from x y a b : x <= y -> b - a = y - x -> a <= b.
Proof. by move=> xy E; rewrite -subr_ge0 E subr_ge0. Qed.

Lemma le_root a b : 0 <= b -> a ^+ 2 <= b ^+ 2 -> a <= b.
Proof.
move=> b0; case: (lerP a 0) => [a0 _|/ltW a0]; first exact: le_trans b0.
by rewrite ler_sqr.
Qed.

Lemma le_square a b : 0 <= a -> a <= b -> a ^+ 2 <= b ^+ 2.
Proof. by move=> a0 ab; rewrite !expr2 ler_pmul. Qed.

Lemma am_gm a b x : 0 <= a -> 0 <= b -> x ^+ 2 <= a * b -> 2 * x <= a + b.
Proof. by move=> a0 b0 H; apply: le_root; [move: a0 b0 | move: H (sqr_ge0 (a - b))]; linarith. Qed.

Lemma discriminant a b c : 0 <= c -> (forall t, 0 <= a + 2 * t * b + t ^+ 2 * c) -> b ^+ 2 <= a * c.
Proof.
rewrite le0r => /orP[/eqP->|c0] H.
  have [->|b0] := eqVneq b 0; first by linarith.
  suff: (0 : R) <= -1 by rewrite ler0N1.
  by apply: le_from (H (- (a + 1) / (2 * b))) _; field.
by apply: le_from (mulr_ge0 (ltW c0) (H (- b / c))) _; field; rewrite gt_eqF.
Qed.

Lemma sqr_sqrt2 : sqrt 2 ^+ 2 = 2 :> R.
Proof. exact/sqr_sqrtr/ler0n. Qed.

Lemma sqrt2_between : 7 / 5 <= (sqrt 2 : R) <= 3 / 2.
Proof. by apply/andP; split; apply: le_root; rewrite ?sqrtr_ge0 ?sqr_sqrt2 //; linarith. Qed.

Lemma sqrt2_gt0 : 0 < sqrt 2 :> R.
Proof. by move: sqrt2_between; linarith. Qed.

Lemma inv_sqrt2 : (sqrt 2)^-1 = sqrt 2 / 2 :> R.
Proof. by apply: mulr1_eq; move: sqr_sqrt2; linarith. Qed.

Lemma ler_fraction a b x y : 0 <= a -> a <= b -> 0 < y -> y <= x -> a / x <= b / y.
Proof.
move=> a0 ab y0 yx; have x0 := lt_le_trans y0 yx.
by apply: ler_pmul; rewrite // ?invr_ge0 ?lef_pinv ?posrE // ltW.
Qed.

Lemma ltr_fraction a b x y : 0 <= a -> a < b -> 0 < y -> y <= x -> a / x < b / y.
Proof. by move=> a0 ab y0 yx; apply: le_lt_trans (ler_fraction a0 (lexx a) y0 yx) _; rewrite ltr_pmul2r ?invr_gt0. Qed.

Lemma sum_const (T : Type) (l : seq T) x : \sum_(t <- l) x = x * (size l)%:R.
Proof. by rewrite -sum1_size natr_sum mulr_sumr mulr1. Qed.

Lemma ler_sum_in (T : eqType) (l : seq T) (f g : T -> R) :
  {in l, forall t, f t <= g t} -> \sum_(t <- l) f t <= \sum_(t <- l) g t.
Proof. by move=> H; rewrite !big_seq; apply: ler_sum. Qed.

Lemma sum_in_ge0 (T : eqType) (l : seq T) (f : T -> R) : {in l, forall t, 0 <= f t} -> 0 <= \sum_(t <- l) f t.
Proof. by move=> H; rewrite big_seq; apply: sumr_ge0. Qed.
End Scalars.
Arguments sqr_sqrt2 {R}.
Arguments sqrt2_between {R}.
Arguments sqrt2_gt0 {R}.

Lemma sum_cut (T : Type) (V : zmodType) k (l : seq T) (F : T -> V) :
  \sum_(t <- l) F t = \sum_(t <- take k l) F t + \sum_(t <- drop k l) F t.
Proof. by rewrite -big_cat cat_take_drop. Qed.

Lemma size_take_le (T : Type) k (l : seq T) : (size (take k l) <= k)%N.
Proof. by rewrite size_take; case: ltnP. Qed.

Lemma rank_sum (F : fieldType) j k (T : Type) (l : seq T) (f : T -> 'M[F]_(j, k)) :
  (forall t, \rank (f t) <= 1)%N -> (\rank (\sum_(t <- l) f t)%R <= size l)%N.
Proof.
move=> H; elim: l => [|t l IH]; first by rewrite big_nil mxrank0.
by rewrite big_cons (leq_trans (mxrank_add _ _)) // (leq_add (H t) IH).
Qed.
