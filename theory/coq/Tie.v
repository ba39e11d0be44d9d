(** * What ties the Python package to the statements

    The package traces its own functions into goals: a tree of their comparisons, whose leaves say that the guard of
    the statements holds and the values are theirs, or that the guard fails. [tie] proves such a goal. *)
From Rankstage Require Export Prelude.

Theorem phi_1_slopes : Phi_1_has_slopes.
Proof.
move=> R x; rewrite /maximises /=; case: (ltrgtP 1 x) => side; split; try by split=> [|u]; move: side; nlinarith.
- by move=> w [w01 /(_ 1)]; rewrite ler01 lexx => /(_ isT); move: side w01; nlinarith.
- by move=> w [w01 /(_ 0)]; rewrite ler01 lexx => /(_ isT); move: side w01; nlinarith.
by move=> w [].
Qed.

Theorem phi_1_is_member : Phi_1_is_member.
Proof.
move=> R; split=> [x y z|t _ gap gap0|gap gap0||t]; try by linarith.
- by exists gap => // u _; rewrite ltr_distl; linarith.
- by exists 1 => // t /andP[_ t1] _; rewrite divff ?gt_eqF ?subr_gt0 // subrr normr0 ltW.
by exists 0 => //; linarith.
Qed.

Theorem any_unit : Any_unit.
Proof.
move=> R F beta r sigma u bound rho k u0; elim: k => // k IH; rewrite [LHS]/= IH [RHS]/=.
have cancel (x y : R) : x * u * (y / u) = x * y by field.
by rewrite -mulrBl !cancel invf_div mulrA divfK.
Qed.

Theorem rate_under_1 : Rate_under_1.
Proof.
move=> R r s first sigma E; rewrite -subr_gt0 => room.
by rewrite ltr_pdivr_mulr // mul1r ltr_subr_addl mulrDl.
Qed.

Ltac unfold_loops :=
  cbv beta iota zeta delta [
    valid_c gamma_0 in_domain separated mu_in_range gamma_tilde may_go_on inexact_domain inexact_head inexact_tail
    inexact_factor nth].

Ltac unfold_formulas :=
  cbv beta iota zeta delta [
    gamma_from statistical_error error_factor rank_factor sharp_factor in_sharp_domain paper_beta sharp_beta step_at
    next_gamma next_across a_tilde b_tilde beta_tilde admissible alpha rate floor_factor penalty_threshold may_go_on
    curvature_factor any_noise_bound noise_reach noise_bound Order.max Order.min].

Lemma if_below (R : rcfType) (a b : R) T (u v : T) (P : T -> Prop) :
  (a < b -> P u) -> (b <= a -> P v) -> P (if a < b then u else v).
Proof. by case: ltrP => _ yes no; [apply: yes | apply: no]. Qed.

Lemma if_at_most (R : rcfType) (a b : R) T (u v : T) (P : T -> Prop) :
  (a <= b -> P u) -> (b < a -> P v) -> P (if a <= b then u else v).
Proof. by case: lerP => _ yes no; [apply: yes | apply: no]. Qed.

Ltac split_on_comparison :=
  lazymatch goal with |- context rest [match ?c with true => ?u | false => ?v end] =>
    let T := type of u in
    let P := constr:(fun hole : T => ltac:(let filled := context rest [hole] in exact filled)) in
    lazymatch c with
    | Order.lt ?a ?b => refine (@if_below _ a b T u v P _ _)
    | Order.le ?a ?b => refine (@if_at_most _ a b T u v P _ _)
    end; cbv beta
  end.

(** The arguments of roots, inverses and slopes must agree term for term, apart from squares and inverted products. *)
Ltac tie_loop :=
  unfold_loops; rewrite /not ?subr0 ?expr2 ?mulr1 ?invfM; repeat split_on_comparison; linarith.

Ltac tie := unfold_formulas; tie_loop.

Ltac tie_penalty := cbv beta iota zeta delta [phi slope_left slope_right phi_1 phi_2]; rewrite ?add0r; tie.
