(** * The paper's β̃ = −ln(1 − √2x)/√2, over the real numbers

    A real closed field has no logarithm. So this file alone uses MathComp-Analysis, and with it the classical axioms
    of that library. *)
From mathcomp Require Import all_ssreflect interval classical_sets functions reals topology normedtype sequences
  derive exp.
From Rankstage Require Import Example.
Import numFieldNormedType.Exports.

Section Logarithm.
Variable R : realType.
Implicit Types a b x y z : R.

Lemma mean_value a b z : 0 < z ->
  exists2 y, 0 < y < z & (a - z) * expR z - b * z - a = ((a - 1 - y) * expR y - b) * z.
Proof.
move=> z0; pose f x := (a - x) * expR x - b * x.
have slope x : is_derive x 1 f ((a - 1 - x) * expR x - b).
  have -> : f = (cst a - id) * expR - cst b * id by [].
  by apply: trigger_derive; rewrite /GRing.scale /= -[(cst a - id) x]/(a - x) /cst; linarith.
have [|y] := @MVT R f _ 0 z z0 (fun x _ => slope x).
  by apply: continuous_subspaceT => x; apply/differentiable_continuous/derivable1_diffP; case: (slope x).
by rewrite in_itv /f expR0 /= => range change; exists y => //; move: change; linarith.
Qed.

Lemma expR_under_line z : 0 < z -> (1 - z) * expR z <= 1.
Proof.
move=> z0; have [y /andP[y0 _] change] := mean_value 1 0 z0.
by move: change (mulr_gt0 (mulr_gt0 y0 (expR_gt0 y)) z0); linarith.
Qed.

Lemma expR_under_pade z : 0 < z -> (2%:R - z) * expR z <= 2%:R + z.
Proof.
move=> z0; have [y /andP[y0 _] change] := mean_value 2%:R 1 z0.
by move: change (ler_wpmul2r (ltW z0) (expR_under_line y0)); linarith.
Qed.

Lemma paper_beta_le x z : sqrt 2%:R * x < 1 -> (paper_beta (@ln R) x <= z) =
  (1 <= (1 - sqrt 2%:R * x) * expR (sqrt 2%:R * z)).
Proof.
rewrite -subr_gt0 => inside; rewrite /paper_beta -mulNr ler_pdivr_mulr ?sqrt2_gt0 // -[LHS]subr_ge0 opprK.
by rewrite -ler_expR expR0 expRD lnK // mulrC (mulrC z).
Qed.

Lemma paper_beta_ge x z : sqrt 2%:R * x < 1 -> (z <= paper_beta (@ln R) x) =
  ((1 - sqrt 2%:R * x) * expR (sqrt 2%:R * z) <= 1).
Proof.
rewrite -subr_gt0 => inside; rewrite /paper_beta -mulNr ler_pdivl_mulr ?sqrt2_gt0 // -[LHS]subr_le0 opprK.
by rewrite -ler_expR expR0 expRD lnK // mulrC (mulrC z).
Qed.

Theorem paper_beta_is_valid : valid_beta (paper_beta (@ln R)).
Proof.
move=> x x0 x1; have two := @sqr_sqrt2 R; have root0 := @sqrt2_gt0 R.
have small : sqrt 2%:R * x <= 5%:R / 7%:R by move: (ler_wpmul2l (ltW root0) (ltW x1)) two (sqr_ge0 (sqrt 2%:R - 7%:R
  / 5%:R : R)); linarith.
have inside : sqrt 2%:R * x < 1 by move: small; linarith.
split.
- have z0 := mulr_gt0 root0 (sharp_beta_gt0 x0 x1); rewrite paper_beta_ge //.
  have half : 0 < 1 - x / sqrt 2%:R by move: (beta_denominator x0 x1); linarith.
  have defined : sharp_beta x * (1 - x / sqrt 2%:R) = x by rewrite divfK ?gt_eqF.
  move: (expR_under_pade z0) defined; rewrite inv_sqrt2; move: (sharp_beta x) z0 => b z0 pade defined.
  have wide : 0 < 2%:R + sqrt 2%:R * b by move: z0; linarith.
  rewrite -(ler_pmul2l wide) mulr1 mulrA; apply: le_trans pade; rewrite ler_pmul2r ?expR_gt0 //.
  by move: (congr1 (fun t => sqrt 2%:R * t) defined); linarith.
- rewrite ltNge paper_beta_ge // -ltNge mulr1.
  have eighth : 47%:R / 40%:R <= expR (sqrt 2%:R / 8%:R) :> R.
    by apply: le_trans (expR_ge1Dx _); move: (@sqrt2_between R); linarith.
  have large : (47%:R / 40%:R) ^+ 8 <= expR (sqrt 2%:R) :> R.
    rewrite -[sqrt _](divfK (_ : 8%:R != 0)) ?pnatr_eq0 // (mulrC _ 8%:R) expRMm.
    by apply: ler_expn2r eighth; rewrite nnegrE ?expR_ge0 ?(ltW (expR_gt0 _)) //; linarith.
  by move: large (ler_wpmul2r (ltW (expR_gt0 (sqrt 2%:R))) small); linarith.
move=> y /andP[y0]; rewrite -(ltr_pmul2l root0) => less.
by rewrite ltr_opp2 ltr_pmul2r ?invr_gt0 // ltr_ln ?posrE; move: less inside; linarith.
Qed.

Variable choice : SVD R.
Local Notation reals := (SvdField choice).

Theorem lemma_2_printed : with_beta Lemma_2_with (R := reals) (paper_beta (@ln R)).
Proof. exact: (@lemma_2 reals _ paper_beta_is_valid). Qed.

Theorem theorem_4_1_printed : with_beta Theorem_4_1_with (R := reals) (paper_beta (@ln R)).
Proof. exact: (@theorem_4_1 reals _ paper_beta_is_valid). Qed.

Theorem theorem_4_2_printed : with_beta Theorem_4_2_with (R := reals) (paper_beta (@ln R)).
Proof. exact: (@theorem_4_2 reals _ paper_beta_is_valid). Qed.

Theorem not_vacuous_printed : Not_vacuous (R := reals) (paper_beta (@ln R)).
Proof.
apply: (@not_vacuous_with reals _ paper_beta_is_valid); have range := @sqrt2_between R.
rewrite paper_beta_le; last by move: range; linarith.
have z0 : 0 <= sqrt 2%:R * (1 / 3%:R) :> R by move: range; linarith.
by move: (expR_ge1Dx z0) range; move: (expR _) => e; nlinarith.
Qed.
End Logarithm.
