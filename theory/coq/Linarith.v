(** * Linear arithmetic over a real closed field

    MathComp 1.15 has no [lra]. Coq's own finds certificates over the rationals, and its checker is proved sound for
    any ordered ring. This file applies both to MathComp's numbers, so the kernel checks every certificate.

    [linarith] proves a goal [h1 -> ... -> hn -> c] made of comparisons. It expands products and takes each monomial
    for an unknown. [nlinarith] also multiplies the hypotheses in pairs. Neither looks at the context. *)
From Coq Require Import QArith Lia.
From Coq.micromega Require Import OrderedRing RingMicromega QMicromega EnvRing Tauto Refl Lqa.
From mathcomp Require Import all_ssreflect all_algebra ring zify ssrZ.
Set Implicit Arguments.
Unset Strict Implicit.
Import Order.TTheory GRing.Theory Num.Theory.
Local Open Scope ring_scope.

Module Reflection.

Inductive term :=
| Atom of nat | Zero | One | Numeral of nat | Reciprocal of nat
| Plus of term & term | Times of term & term | Minus of term | Power of term & nat | Multiple of term & nat.

Inductive comparison := AtMost of term & term | Below of term & term.

Inductive formula :=
| Compare of comparison | Between of comparison & comparison | Equal of term & term
| Both of formula & formula | Three of formula & formula & formula | Four of formula & formula & formula & formula
| Implies of formula & formula | Absurd.

Fixpoint polynomial (t : term) : PExpr Q :=
  let number n := PEc (Z.of_nat n # 1) in
  match t with
  | Atom i => PEX (Pos.of_succ_nat i)
  | Zero => number 0%N
  | One => number 1%N
  | Numeral n => number n
  | Reciprocal n => PEc (1 # Pos.of_succ_nat n)
  | Plus a b => PEadd (polynomial a) (polynomial b)
  | Times a b => PEmul (polynomial a) (polynomial b)
  | Minus a => PEopp (polynomial a)
  | Power a n => PEpow (polynomial a) (N.of_nat n)
  | Multiple a n => PEmul (polynomial a) (number n)
  end.

Definition relation op a b : BFormula (Formula Q) isProp :=
  Tauto.A isProp (Build_Formula (polynomial a) op (polynomial b)) tt.

Definition compared c := match c with AtMost a b => relation OpLe a b | Below a b => relation OpLt a b end.

Fixpoint translated (f : formula) : BFormula (Formula Q) isProp :=
  match f with
  | Compare c => compared c
  | Between c d => AND (compared c) (compared d)
  | Equal a b => relation OpEq a b
  | Both f g => AND (translated f) (translated g)
  | Three f g h => AND (translated f) (AND (translated g) (translated h))
  | Four f g h k => AND (translated f) (AND (translated g) (AND (translated h) (translated k)))
  | Implies f g => IMPL (translated f) None (translated g)
  | Absurd => FF isProp
  end.

Section Soundness.
Variable R : rcfType.

Definition of_Q (q : Q) : R := (int_of_Z (Qnum q))%:~R / (int_of_Z (Zpos (Qden q)))%:~R.
Let at_most (x y : R) : Prop := x <= y.
Let below (x y : R) : Prop := x < y.
Let minus (x y : R) := x - y.
Let power (x : R) (n : N) := x ^+ N.to_nat n.

Lemma ordered_ring : SOR (0 : R) 1 +%R *%R minus -%R eq at_most below.
Proof.
split; try by move=> *; subst.
- exact: Eqsth.
- by split=> *; rewrite /minus; ring.
- exact: lexx.
- by move=> x y xy yx; apply/le_anti/andP.
- by move=> x y z; apply: le_trans.
- by move=> x y; rewrite /below lt_neqAle; split=> [/andP[/eqP]|[-> /eqP->]].
- by move=> x y; rewrite /below; case: ltgtP; auto.
- by move=> x y z; rewrite /at_most ler_add2l.
- by move=> x y; apply: mulr_gt0.
by apply/eqP; rewrite eq_sym oner_neq0.
Qed.

Lemma denominator_gt0 p : 0 < (int_of_Z (Zpos p))%:~R :> R.
Proof. by rewrite ltr0z; lia. Qed.

Lemma of_Q_le p q : (of_Q p <= of_Q q) = Qle_bool p q.
Proof.
rewrite ler_pdivr_mulr ?denominator_gt0 // mulrAC ler_pdivl_mulr ?denominator_gt0 //.
rewrite -!intrM ler_int -!rmorphM /Qle_bool /GRing.mul /=.
by move: (Z.mul _ _) (Z.mul _ _) => x y; lia.
Qed.

Lemma of_Q_eq p q : (of_Q p == of_Q q) = Qeq_bool p q.
Proof.
rewrite eq_le !of_Q_le; apply/andP/idP => [[/Qle_bool_iff pq /Qle_bool_iff qp]|/Qeq_bool_iff pq].
  exact/Qeq_bool_iff/Qle_antisym.
by split; apply/Qle_bool_iff/Qle_lteq; right.
Qed.

Lemma of_Q_add p q : of_Q (Qplus p q) = of_Q p + of_Q q.
Proof.
rewrite /of_Q addf_div ?gt_eqF ?denominator_gt0 // -!intrM -intrD -!rmorphM -rmorphD.
by case: p q => [? ?] [? ?].
Qed.

Lemma of_Q_opp p : of_Q (Qopp p) = - of_Q p.
Proof. by rewrite /of_Q -mulNr -mulrNz -rmorphN. Qed.

Lemma of_Q_nat n : of_Q (Z.of_nat n # 1) = n%:R.
Proof. by rewrite /of_Q divr1 /= (_ : int_of_Z _ = Posz n) //; lia. Qed.

Lemma coefficients :
  SORaddon (0 : R) 1 +%R *%R minus -%R eq at_most (0 # 1) (1 # 1) Qplus Qmult Qminus Qopp Qeq_bool Qle_bool
    of_Q id power.
Proof.
split.
- split.
  + exact: (of_Q_nat 0).
  + exact: (of_Q_nat 1).
  + exact: of_Q_add.
  + by move=> p q; rewrite /Qminus of_Q_add of_Q_opp.
  + by move=> [? ?] [? ?]; rewrite /of_Q mulf_div -!intrM -!rmorphM.
  + exact: of_Q_opp.
  by move=> p q; rewrite -of_Q_eq => /eqP.
- split=> x [|p] //; rewrite /power /=.
  elim: p => [p IH|p IH|] //=; rewrite -IH -exprD -?exprS; congr (_ ^+ _); lia.
- by move=> p q; rewrite -of_Q_eq => /eqP.
by move=> p q; rewrite -of_Q_le.
Qed.

Variable atoms : seq R.

Fixpoint value (t : term) : R :=
  match t with
  | Atom i => nth 0 atoms i
  | Zero => 0
  | One => 1
  | Numeral n => n%:R
  | Reciprocal n => n.+1%:R^-1
  | Plus a b => value a + value b
  | Times a b => value a * value b
  | Minus a => - value a
  | Power a n => value a ^+ n
  | Multiple a n => value a *+ n
  end.

Definition test c := match c with AtMost a b => value a <= value b | Below a b => value a < value b end.

Fixpoint holds (f : formula) : Prop :=
  match f with
  | Compare c => test c
  | Between c d => test c && test d
  | Equal a b => value a = value b
  | Both f g => holds f /\ holds g
  | Three f g h => [/\ holds f, holds g & holds h]
  | Four f g h k => [/\ holds f, holds g, holds h & holds k]
  | Implies f g => holds f -> holds g
  | Absurd => False
  end.

Let environment (p : positive) := nth 0 atoms (Pos.to_nat p).-1.
Let relates := eval_formula +%R *%R minus -%R eq at_most below of_Q id power.
Let meaning env k : Formula Q -> rtyp k :=
  if k is isProp then relates env else fun f =>
    let value := eval_pexpr +%R *%R minus -%R of_Q id power env in
    let: Build_Formula a op b := f in
    match op with
    | OpEq => value a == value b | OpNEq => value a != value b
    | OpLe => value a <= value b | OpGe => value b <= value a
    | OpLt => value a < value b | OpGt => value b < value a
    end.

Lemma meaningP env k f : hold k (meaning env k f) <-> relates env f.
Proof. by case: k => //; case: f => a [] b //=; split=> /eqP. Qed.

Lemma polynomialP t : eval_pexpr +%R *%R minus -%R of_Q id power environment (polynomial t) = value t.
Proof.
rewrite /eval_pexpr; elim: t => /= [i|||n|n|a -> b ->|a -> b ->|a ->|a -> n|a -> n] //.
- by rewrite /Env.nth /environment SuccNat2Pos.id_succ.
- exact: (of_Q_nat 0).
- exact: (of_Q_nat 1).
- exact: of_Q_nat.
- by rewrite /of_Q mul1r /= SuccNat2Pos.id_succ.
- by rewrite /power Nnat.Nat2N.id.
by rewrite of_Q_nat mulr_natr.
Qed.

Lemma translatedP f : eval_bf (meaning environment) (translated f) <-> holds f.
Proof.
have comparedP c : eval_bf (meaning environment) (compared c) <-> test c.
  by case: c => a b; rewrite /eval_bf /= /relates /= !polynomialP.
elim: f => [c|c d|a b|f IHf g IHg|f IHf g IHg h IHh|f IHf g IHg h IHh k IHk|f IHf g IHg|] //;
  try by move: IHf IHg; rewrite /eval_bf /=; tauto.
- exact: comparedP.
- by move: (comparedP c) (comparedP d); rewrite /eval_bf /= -(rwP andP); tauto.
- by rewrite /eval_bf /= /relates /= !polynomialP.
- by move: IHf IHg IHh; rewrite /eval_bf /= => ? ? ?; split=> [?|[*]]; [split|]; tauto.
by move: IHf IHg IHh IHk; rewrite /eval_bf /= => ? ? ? ?; split=> [?|[*]]; [split|]; tauto.
Qed.

Theorem sound f certificate : QTautoChecker (translated f) certificate = true -> holds f.
Proof.
move=> checked; apply/translatedP; move: checked environment.
pose normal := eval_nformula (0 : R) +%R *%R eq at_most below of_Q.
apply: (@tauto_checker_sound _ _ _ _ _ _ _ _ normal).
- exact: (eval_nformula_dec ordered_ring of_Q).
- by move=> [e op] ? env; apply: (check_inconsistent_sound ordered_ring coefficients).
- by move=> t t' u sum env h h'; apply: (nformula_plus_nformula_correct ordered_ring coefficients env t t' h h').
- by move=> k env t tag /(cnf_normalise_correct ordered_ring coefficients) /meaningP; apply.
- move=> k env t tag /(cnf_negate_correct ordered_ring coefficients) refuted.
  by apply/hold_eNOT => /meaningP.
move=> clause witness checked env; apply/(@make_impl_map _ _ (normal env)) => //.
exact: (checker_nf_sound ordered_ring coefficients _ _ checked).
Qed.
End Soundness.

Ltac is_numeral n := lazymatch n with O => idtac | S ?m => is_numeral m end.
Ltac numeral n := match n with _ => let _ := match n with _ => is_numeral n end in constr:(true) | _ =>
  constr:(false) end.
Ltac head t := lazymatch t with ?f _ => head f | _ => t end.

(** Two atoms may differ in the canonical instances that they were elaborated with. *)
Ltac same x y :=
  match constr:(tt) with
  | _ => let f := head x in let g := head y in
         let _ := match x with _ => first [constr_eq x y | constr_eq f g; unify x y] end in constr:(true)
  | _ => constr:(false)
  end.

(** These return the list of atoms so far, paired with a place in it, a [term] or a [formula]. *)
Ltac place R x atoms :=
  lazymatch atoms with
  | nil => constr:((@cons R x nil, O))
  | ?y :: ?rest =>
      lazymatch same x y with
      | true => constr:((atoms, O))
      | false => lazymatch place R x rest with (?rest', ?i) => constr:((@cons R y rest', S i)) end
      end
  end.

Ltac reify_term R t atoms :=
  let atom _ := lazymatch place R t atoms with (?atoms', ?i) => constr:((atoms', Atom i)) end in
  let with_numeral n result := lazymatch numeral n with true => result tt | false => atom tt end in
  let unary make a := lazymatch reify_term R a atoms with (?atoms', ?a') => constr:((atoms', make a')) end in
  let binary make a b :=
    lazymatch reify_term R a atoms with (?atoms', ?a') =>
    lazymatch reify_term R b atoms' with (?atoms'', ?b') => constr:((atoms'', make a' b')) end end in
  lazymatch t with
  | GRing.zero _ => constr:((atoms, Zero))
  | GRing.one _ => constr:((atoms, One))
  | GRing.natmul (GRing.one _) ?n => with_numeral n ltac:(fun _ => constr:((atoms, Numeral n)))
  | GRing.inv (GRing.natmul (GRing.one _) (S ?n)) => with_numeral n ltac:(fun _ => constr:((atoms, Reciprocal n)))
  | GRing.natmul ?a ?n => with_numeral n ltac:(fun _ => unary (fun x => Multiple x n) a)
  | GRing.exp ?a ?n => with_numeral n ltac:(fun _ => unary (fun x => Power x n) a)
  | GRing.add ?a ?b => binary Plus a b
  | GRing.mul ?a ?b => binary Times a b
  | GRing.opp ?a => unary Minus a
  | _ => atom tt
  end.

Ltac reify R p atoms :=
  let binary part make a b :=
    lazymatch part R a atoms with (?atoms', ?a') =>
    lazymatch part R b atoms' with (?atoms'', ?b') => constr:((atoms'', make a' b')) end end in
  lazymatch p with
  | is_true (?c && ?d) => binary reify Between c d
  | is_true ?c => lazymatch reify R c atoms with (?atoms', ?c') => constr:((atoms', Compare c')) end
  | Order.le ?a ?b => binary reify_term AtMost a b
  | Order.lt ?a ?b => binary reify_term Below a b
  | ?a = ?b => binary reify_term Equal a b
  | ?f /\ ?g => binary reify Both f g
  | and3 ?f ?g ?h =>
      lazymatch reify R (f /\ g /\ h) atoms with (?atoms', Both ?f' (Both ?g' ?h')) =>
        constr:((atoms', Three f' g' h')) end
  | and4 ?f ?g ?h ?k =>
      lazymatch reify R (f /\ g /\ h /\ k) atoms with (?atoms', Both ?f' (Both ?g' (Both ?h' ?k'))) =>
        constr:((atoms', Four f' g' h' k')) end
  | ?f -> ?g => binary reify Implies f g
  | False => constr:((atoms, Absurd))
  end.

Ltac decide_with search :=
  let field := match goal with R : _ |- _ => constr:(R : rcfType) end in
  let R := constr:(Num.RealClosedField.sort field) in
  lazymatch goal with |- ?goal =>
    lazymatch reify R goal (@nil R) with (?atoms, ?f) =>
      let query := eval vm_compute in (translated f) in
      search query ltac:(fun certificate => apply (@sound field atoms f certificate); vm_compute; reflexivity)
    end
  end.
End Reflection.

Ltac linarith := Reflection.decide_with ltac:(fun query finish => let w := fresh in wlra_Q w query; finish w).
Ltac nlinarith := Reflection.decide_with ltac:(fun query finish => let w := fresh in wnra_Q w query; finish w).
