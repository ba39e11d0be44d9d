(** * The paper's φ₂ at q = 1/2

    It is rational, and its slope needs one square root. So any real closed field will do. *)
From Rankstage Require Export Prelude.

Section Phi2.
Variables (R : rcfType) (e : R).
Hypothesis e01 : 0 < e < 1.
Local Notation value := (phi (phi_2 e)).
Local Notation slope := (slope_left (phi_2 e)).

(** xw − φ₂(w) lies under its tangent at w, by a positive multiple of a square. *)
Lemma gain x w u : 0 <= w <= 1 -> 0 <= u <= 1 -> exists2 k, 0 < k &
  x * w - value w - (x * u - value u) = (w - u) * (x + 1 - ((1 - w + e) ^+ 2)^-1) + k * (w - u) ^+ 2.
Proof.
move=> w01 u01; have [a0 b0] : 0 < 1 - w + e /\ 0 < 1 - u + e by move: w01 u01 e01; linarith.
exists ((1 - w + e) ^+ 2 * (1 - u + e))^-1; first by rewrite invr_gt0 mulr_gt0 ?exprn_gt0.
by rewrite /=; field; rewrite !gt_eqF.
Qed.

(** The slope is 1 + ε − v. Either v solves the equation of a stationary point, or it is at an end of its range. *)
Lemma slope_cases x : exists v, [/\ slope x = 1 + e - v, e <= v <= 1 + e,
  (v ^+ 2)^-1 < x + 1 -> v = e & x + 1 < (v ^+ 2)^-1 -> v = 1 + e].
Proof.
have [e0 [e1 less]] : 0 < e /\ 0 < 1 + e /\ e < 1 + e by move: e01; linarith.
have falls (a b : R) : 0 < a -> 0 < b -> ((a ^+ 2)^-1 <= (b ^+ 2)^-1) = (b <= a).
  by move=> a0 b0; rewrite lef_pinv ?posrE ?exprn_gt0 // ler_sqr // nnegrE ltW.
have ordered := ltW less; rewrite -falls // in ordered.
rewrite /=; set y := Num.min _ _ + 1.
have [/andP[low high] above below] : [/\ ((1 + e) ^+ 2)^-1 <= y <= (e ^+ 2)^-1,
    y < x + 1 -> (e ^+ 2)^-1 <= y & x + 1 < y -> y <= ((1 + e) ^+ 2)^-1].
  by rewrite /y; case: (ltrP x) => side; case: (ltrP ((e ^+ 2)^-1 - 1)) => top; move: side top ordered; linarith.
have y0 : 0 < y by apply: lt_le_trans low; rewrite invr_gt0 exprn_gt0.
have v0 : 0 < (sqrt y)^-1 by rewrite invr_gt0 sqrtr_gt0.
have yE : y = ((sqrt y)^-1 ^+ 2)^-1 by rewrite exprVn invrK sqr_sqrtr ?ltW.
exists (sqrt y)^-1; move: ((sqrt y)^-1) v0 yE low high above below => v v0 ->; rewrite !falls // => low high above below.
by split; rewrite ?low ?high // => side; apply/le_anti; rewrite ?low ?high ?andbT; [apply: above | apply: below].
Qed.

Lemma stationary x : 0 <= slope x <= 1 /\
  forall u, 0 <= u <= 1 -> 0 <= (slope x - u) * (x + 1 - ((1 - slope x + e) ^+ 2)^-1).
Proof.
have [v [-> range at_top at_bottom]] := slope_cases x; split=> [|u]; first by move: range; linarith.
have -> : 1 - (1 + e - v) + e = v by linarith.
case: (ltrgtP (v ^+ 2)^-1 (x + 1)) => [side|side|->]; last by rewrite subrr mulr0.
  by move: (at_top side) (side); nlinarith.
by move: (at_bottom side) (side); nlinarith.
Qed.

Lemma phi_2_slopes : has_slopes (phi_2 e).
Proof.
move=> x; rewrite -[slope_right _]/slope; have [w01 flat] := stationary x.
have best : maximises value x (slope x).
  split=> // u u01; have [k /ltW k0 E] := gain x w01 u01; rewrite -subr_ge0 E.
  exact: addr_ge0 (flat u u01) (mulr_ge0 k0 (sqr_ge0 _)).
split=> // u [u01 /(_ _ w01)]; have [k k0 E] := gain x w01 u01; rewrite -subr_le0 E => le0.
have : k * (slope x - u) ^+ 2 <= 0 by apply: le_trans le0; rewrite ler_addr flat.
by rewrite pmulr_rle0 // le_eqVlt ltNge sqr_ge0 orbF sqrf_eq0 subr_eq0 => /eqP->; rewrite lexx.
Qed.

Lemma phi_2_at_e : value e = 0.
Proof. by rewrite /= subrK invr1; linarith. Qed.

Lemma phi_2_by_square t : 0 <= t <= 1 -> exists2 k, 0 < k & value t = k * (e - t) ^+ 2.
Proof.
move=> t01; have [|k k0] := @gain 0 e t _ t01; first by move: e01; linarith.
by rewrite phi_2_at_e subrK expr1n invr1 => E; exists k => //; move: E; linarith.
Qed.

Lemma phi_2_in_Phi : in_Phi value ((e ^+ 2)^-1 - 1).
Proof.
split=> [|t t01]; first by exists e; [move: e01; linarith | apply: phi_2_at_e].
split; first by have [k /ltW k0 ->] := phi_2_by_square t01; rewrite mulr_ge0 ?sqr_ge0.
have [|k /ltW k0] := @gain ((e ^+ 2)^-1 - 1) 1 t _ t01; first by linarith.
by rewrite subrr add0r; move: (mulr_ge0 k0 (sqr_ge0 (1 - t))); linarith.
Qed.

Lemma phi_2_at_1 : 0 < value 1.
Proof.
have [|k k0 ->] := @phi_2_by_square 1; first by linarith.
by rewrite mulr_gt0 //; move: e01; nlinarith.
Qed.
End Phi2.

Theorem phi_2_is_covered : Phi_2_is_covered.
Proof. by move=> R e e01; split; [apply: phi_2_slopes | apply: phi_2_in_Phi | apply: phi_2_at_1]. Qed.
