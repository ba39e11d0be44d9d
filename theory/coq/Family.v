(** * Every member of Φ meets what the theorems ask of φ

    The ends of ∂ψ* are suprema, so this file works over the real numbers, with the classical axioms of
    MathComp-Analysis. *)
From mathcomp Require Import all_ssreflect boolp classical_sets reals.
From Rankstage Require Import Prelude.

Section Tangent.
Variables (R : rcfType) (f : R -> R) (slope : R).

Lemma le_by_gaps (a b : R) : (forall gap, 0 < gap -> a <= b + gap) -> a <= b.
Proof.
move=> near; rewrite leNgt; apply/negP => less.
by move: (near ((a - b) / 2)) less; linarith.
Qed.

Lemma point_near_end (a b reach : R) : a < b -> 0 < reach -> exists2 step, 0 < step < b - a & step < reach.
Proof.
move=> less reach0; case: (lerP reach (b - a)) => side.
  by exists (reach / 2); move: reach0 side; linarith.
by exists ((b - a) / 2); move: less side; linarith.
Qed.

(** The difference quotients at 1 rise to the slope. *)
Lemma above_tangent t : convex f -> is_slope_at_1 f slope -> 0 <= t <= 1 -> f 1 - slope * (1 - t) <= f t.
Proof.
move=> bends limit /andP[t0]; rewrite le_eqVlt => /predU1P[->|t1]; first by linarith.
suff: (f 1 - f t) / (1 - t) <= slope by rewrite ler_pdivr_mulr ?subr_gt0 //; linarith.
apply: le_by_gaps => gap /limit[reach /(point_near_end t1)[step range small] near].
have /near : 0 <= 1 - step < 1 by move: t0 range; linarith.
rewrite subKr ler_distl => /(_ small)/andP[_]; apply: le_trans; have /andP[step0 _] := range.
rewrite ler_pdivr_mulr ?subr_gt0 // mulrAC ler_pdivl_mulr //.
by move: (@bends t (1 - step) 1) t0 range; linarith.
Qed.
End Tangent.

Section Minimisers.
Variable R : realType.
Implicit Types (f : R -> R) (t u v w : R).

Definition minimises_on_unit f w := 0 <= w <= 1 /\ forall u, 0 <= u <= 1 -> f w <= f u.

(** It is the supremum of the points up to which f has not risen. *)
Lemma largest_minimiser f : convex f -> lower_semicontinuous f ->
  exists2 w, minimises_on_unit f w & forall v, minimises_on_unit f v -> v <= w.
Proof.
move=> bends closed; pose low u := 0 <= u <= 1 /\ forall v, 0 <= v <= u -> f u <= f v.
have low0 : low 0 by split=> [|v /le_anti<-//]; linarith.
have under_1 : ubound low 1 by move=> u [/andP[]].
have bounded : has_sup low by split; [exists 0 | exists 1].
have above := sup_upper_bound bounded; set w := sup low in above.
have w01 : 0 <= w <= 1 by rewrite above //; apply: sup_le_ub under_1; exists 0.
have before v : 0 <= v -> v < w -> f w <= f v.
  move=> v0 vw; apply: le_by_gaps => gap /(closed w w01)[reach /(point_near_end vw)[step range small] near].
  have [|u [u01 lowest] close] := @sup_adherent R low step _ bounded; first by case/andP: range.
  have uw : u <= w by apply: above.
  move: (near u u01) (lowest v) uw close; rewrite -/w ltr_distl.
  by move: v0 range small; linarith.
(* If f v ≤ f u for some v past u, then by convexity f has not risen up to u. *)
have after u v : w < u -> u < v -> v <= 1 -> f u < f v.
  move=> wu uv v1; rewrite ltNge; apply/negP => falls; suff /above : low u by rewrite leNgt wu.
  split=> [|x /andP[x0]]; first by move: w01 wu uv v1; linarith.
  rewrite le_eqVlt => /predU1P[->//|xu].
  by move: uv xu falls (@bends x u v x0 xu uv v1); nlinarith.
have not_above u : w < u -> u <= 1 -> f w <= f u.
  move=> wu u1; apply: le_by_gaps => gap /(closed w w01)[reach /(point_near_end wu)[step range small] near].
  move: (near (w + step)) (after (w + step) u); rewrite ltr_distl.
  by move: w01 u1 range small; linarith.
exists w => [|v [/andP[_ v1] /(_ w w01) best]].
  by split=> // u /andP[u0 u1]; case: (ltrgtP u w) => [/(before u u0)|/not_above/(_ u1)|->].
rewrite leNgt; apply/negP => wv.
by move: (not_above ((w + v) / 2)) (after ((w + v) / 2) v) wv v1 best; linarith.
Qed.

Lemma least_minimiser f : convex f -> lower_semicontinuous f ->
  exists2 w, minimises_on_unit f w & forall v, minimises_on_unit f v -> w <= v.
Proof.
move=> bends closed; have mirror t : 0 <= t <= 1 -> 0 <= 1 - t <= 1 by linarith.
have [x y z|t /mirror t01 gap /(closed _ t01)[reach reach0 near]|w [w01 best] largest] :=
  @largest_minimiser (fun t => f (1 - t)).
- by move: (@bends (1 - z) (1 - y) (1 - x)); nlinarith.
- by exists reach => // u /mirror/near; rewrite !ltr_distl; linarith.
exists (1 - w) => [|v [v01 least]]; first by split=> [|u /mirror/best]; [apply: mirror | rewrite subKr].
suff: 1 - v <= w by linarith.
by apply: largest; split=> [|u /mirror/least]; [apply: mirror | rewrite subKr].
Qed.

Lemma tilted_is_closed f x : lower_semicontinuous f -> lower_semicontinuous (fun t => f t - x * t).
Proof.
move=> closed t t01 gap gap0; have [|reach reach0 near] := closed t t01 (gap / 2); first by move: gap0; linarith.
have scale : 0 < 2 * (`|x| + 1) by move: (normr_ge0 x); linarith.
exists (Num.min reach (gap / (2 * (`|x| + 1)))) => [|u u01]; first by rewrite lt_minr reach0 divr_gt0.
rewrite lt_minr ltr_pdivl_mulr // => /andP[/(near u u01)].
by move: (ler_norm (x * (u - t))) (normr_ge0 (u - t)); rewrite normrM; linarith.
Qed.

Lemma maximisesE f x w : maximises f x w <-> minimises_on_unit (fun t => f t - x * t) w.
Proof. by split=> -[w01 best]; split=> // u /best; linarith. Qed.

Theorem Phi_covered : Phi_is_covered R.
Proof.
move=> f slope [bends closed limit zero positive]; split.
  by split=> // t t01; split; [apply: positive | apply: above_tangent].
have tilted x : convex (fun t => f t - x * t) by move=> a b c; move: (@bends a b c); linarith.
pose left x := cid2 (least_minimiser (tilted x) (tilted_is_closed x closed)).
pose right x := cid2 (largest_minimiser (tilted x) (tilted_is_closed x closed)).
exists (fun x => s2val (left x)), (fun x => s2val (right x)) => x /=.
case: (left x) (right x) => /= a /maximisesE ? least [/= b /maximisesE ? largest].
by split=> // w /maximisesE best; rewrite least ?largest.
Qed.
End Minimisers.
