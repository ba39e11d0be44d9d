(** * Theorem A: Proposition 4.1 holds without its factor √(1 + rγ²/(2s))

    With ℓ for a bound on ϑ₋(2r + 2s), x = cγ, F = ‖𝒜Δ‖² and H = ℓ‖P_T Δ‖², the aim is F ≥ (1 − x)²ℓ‖Δ‖². *)
From Rankstage Require Export Stage Averaging.

Section Scalars.
Variables (R : rcfType) (x : R).
Hypothesis range : 0 <= x < 1.

(** F is at least 2λQ(Y, Δ) − λ²Q(Y). Here λ = 1 − x, Q(Y) = f + g and Q(Y, Δ) = f + g − z. *)
Lemma aligned (y f g z F : R) : 0 <= y -> 0 <= g -> z ^+ 2 <= y * g ->
  2 * (1 - x) * (f + g - z) - (1 - x) ^+ 2 * (f + g) <= F -> (1 - x) * ((1 + x) ^+ 2 * f - y) <= (1 + x) * F.
Proof.
move=> y0 g0 cross lower; have [below above] : 0 <= 1 - x /\ 0 <= 1 + x by move: range; linarith.
have mean : 2 * ((1 + x) * z) <= y + (1 + x) ^+ 2 * g.
  apply: am_gm y0 (mulr_ge0 (sqr_ge0 _) g0) _.
  by move: (ler_wpmul2l (sqr_ge0 (1 + x)) cross); linarith.
by move: (ler_wpmul2l below mean) (ler_wpmul2l above lower); linarith.
Qed.

Lemma combined (S y F : R) : S - x * y <= F -> (1 + x) * ((1 - x) ^+ 2 * y) <= (2 - x) * ((1 + x) * F) ->
  (1 - x) ^+ 2 * S <= F.
Proof.
have [x0 above] : 0 <= x /\ 0 < 1 + x by move: range; linarith.
move=> near; rewrite [X in _ <= X]mulrCA ler_pmul2l // => far.
by move: (ler_wpmul2l (sqr_ge0 (1 - x)) near) (ler_wpmul2l x0 far); linarith.
Qed.

Lemma first_case (S H F : R) : 0 <= H -> S - 2 * x ^+ 2 * H <= F ->
  (1 - x) * ((1 + x) ^+ 2 * H - 4 * x ^+ 2 * H) <= (1 + x) * F -> (1 - x) ^+ 2 * S <= F.
Proof.
move=> H0 near far; apply: (@combined S (2 * x * H)); first by move: near; linarith.
have [a0 [b0 c0]] : 0 <= 1 - x /\ 0 <= 2 - x /\ 0 <= 2 + 5 * x by move: range; linarith.
by move: (ler_wpmul2l b0 far) (mulr_ge0 (mulr_ge0 (exprn_ge0 3 a0) c0) H0); linarith.
Qed.

Lemma second_case (S H F : R) : 0 <= H -> S - 8 / 3 * x ^+ 2 * H <= F ->
  (1 - x) * ((1 + x) ^+ 2 * H - 2 * x ^+ 2 * H) <= (1 + x) * F -> (1 - x) ^+ 2 * S <= F.
Proof.
move=> H0 near far; apply: (@combined S (8 / 3 * x * H)); first by move: near; linarith.
have [x0 [a0 b0]] : 0 <= x /\ 0 <= 1 - x /\ 0 <= 2 - x by move: range; linarith.
have cubic : 0 <= 6 + x - 12 * x ^+ 2 + 11 * x ^+ 3.
  by move: a0 (mulr_ge0 x0 a0) (mulr_ge0 x0 (sqr_ge0 (1 - 3 * x))) (exprn_ge0 3 x0); linarith.
by move: (ler_wpmul2l b0 far) (mulr_ge0 (mulr_ge0 a0 cubic) H0); linarith.
Qed.
End Scalars.

Section Sharp.
Variables (R : svdField) (m n : nat) (P : problem R m n) (X : 'M[R]_(m, n)) (g : R).
Local Notation Xbar := (truth P).
Local Notation r := (\rank Xbar).
Local Notation s := (order_s P).
Local Notation c := (constant_c P).
Local Notation root := (sqrt (2 * r%:R) : R).
Local Notation D := (X - Xbar).
Local Notation K := (along Xbar D).
Local Notation Z := (across Xbar D).
Local Notation G := (main_part P X).
Local Notation F := (energy P D D).
Local Notation x := (c * g).
Hypotheses (stands : standing P) (domain : in_domain c g) (cone : nuclear Z <= g * root * frob K).

Lemma x_in_range : 0 <= x < 1.
Proof. by case: domain => g0 ->; rewrite mulr_ge0 ?c_ge0. Qed.

Lemma tested_with Y : 2 * (1 - x) * energy P Y D - (1 - x) ^+ 2 * energy P Y Y <= F.
Proof. by have := energy_ge0 P (D + (x - 1) *: Y); rewrite energy_line (energyC P D Y); linarith. Qed.

Lemma tail_is_small : (2 * c * nuclear Z / root) ^+ 2 <= 4 * x ^+ 2 * ip K K.
Proof.
have root0 := root_gt0 (r_gt0 stands); have c0 := c_ge0 stands.
have small : 2 * c * nuclear Z / root <= 2 * x * frob K.
  by rewrite ler_pdivr_mulr //; move: (ler_wpmul2l c0 cone); linarith.
apply: le_trans (le_square _ small) _; last by rewrite -sqr_frob; linarith.
by rewrite divr_ge0 ?sqrtr_ge0 // !mulr_ge0 ?ler0n ?nuclear_ge0.
Qed.

Section WithLow.
Variable low : R.
Hypothesis controlled : controls P low.
Local Notation H := (low * ip K K).

Lemma H_ge0 : 0 <= H.
Proof. by case: controlled => /ltW low0 _ _; rewrite mulr_ge0 ?ip_ge0. Qed.

Lemma through_main :
  (1 - x) ^+ 2 * energy P G G <= F /\ (1 - x) * ((1 + x) ^+ 2 * H - 4 * x ^+ 2 * H) <= (1 + x) * F.
Proof.
have [/ltW low0 _ _] := controlled; have /andP[x0 /ltW] := x_in_range; rewrite -subr_ge0 => x1.
have e0 := main_excess_ge0 X controlled; set e := excess _ _ _ _ in e0.
have y0 : 0 <= 4 * x ^+ 2 * H by rewrite mulr_ge0 ?H_ge0 // mulr_ge0 ?sqr_ge0 ?ler0n.
have zE := sqr_sqrtr (mulr_ge0 y0 e0); set z := sqrt _ in zE.
have cross : - energy P G (rest P X) <= z.
  apply: rest_cross (r_gt0 stands) (s_gt0 stands) controlled (sqrtr_ge0 _) _.
  by rewrite -/z zE -/e; move: (ler_wpmul2l (mulr_ge0 e0 low0) tail_is_small); linarith.
have wider : H <= low * ip G G by rewrite ler_wpmul2l // -!sqr_frob le_square ?frob_ge0 ?along_le_main.
have lower : 2 * (1 - x) * (low * ip G G + e - z) - (1 - x) ^+ 2 * (low * ip G G + e) <= F.
  have := tested_with G; rewrite -{1}(main_plus_rest P X) energyD.
  by move: (ler_wpmul2l x1 cross); rewrite /e /excess; linarith.
split.
  have mean : 2 * z <= 2 * x * (low * ip G G) + 2 * x * e.
    have twice : 0 <= 2 * x by move: x0; linarith.
    apply: am_gm (mulr_ge0 twice (le_trans H_ge0 wider)) (mulr_ge0 twice e0) _.
    by rewrite zE; move: (ler_wpmul2l (mulr_ge0 (sqr_ge0 x) e0) wider); linarith.
  by move: lower (ler_wpmul2l x1 mean); rewrite /e /excess; linarith.
have zle : z ^+ 2 <= 4 * x ^+ 2 * H * e by rewrite zE.
move: (aligned x_in_range y0 e0 zle lower) (ler_wpmul2l (mulr_ge0 x1 (sqr_ge0 (1 + x))) wider).
by linarith.
Qed.

(** p, u and 2sv are the form Q − ℓ⟨·, ·⟩ on K = P_T Δ and Z = P_T⊥ Δ. Sampling the atoms of Z adds [spill]. *)
Let p := excess P low K K.
Let u := excess P low K Z.
Let v := excess P low Z Z / (2 * s%:R).
Let spill := low * (2 * c * nuclear Z / root) ^+ 2 / 2.
Local Notation N := (2 * r%:R + 2 * s%:R : R).

Let s1 : 1 <= s%:R :> R. Proof. by rewrite ler1n s_gt0. Qed.
Let sn0 : s%:R != 0 :> R. Proof. by rewrite pnatr_eq0 -lt0n s_gt0. Qed.

Lemma order_ge4 : 4 <= N.
Proof. by move: s1 (r_gt0 stands); rewrite -(ler1n R); linarith. Qed.

Lemma tail_excessE : excess P low Z Z = 2 * s%:R * v.
Proof. by rewrite /v; field. Qed.

Lemma spill_le : spill <= 2 * x ^+ 2 * H.
Proof. by have [/ltW low0 _ _] := controlled; move: (ler_wpmul2l low0 tail_is_small); rewrite /spill; linarith. Qed.

Lemma spillE : 2 * c ^+ 2 * s%:R / r%:R * low * nuclear Z ^+ 2 = 2 * s%:R * spill.
Proof.
by rewrite /spill !exprMn exprVn sqr_root; move: (nuclear Z) => ?; field; rewrite pnatr_eq0 -lt0n r_gt0.
Qed.

(** The form is nonnegative on aK plus the mean of 2s samples. *)
Lemma sampled_plane a : 0 <= (2 * s%:R * v - v + spill) + 2 * a * u + a ^+ 2 * p.
Proof.
have [_ least most] := controlled; have s0 := s_gt0 stands.
have /(sampled_copies Z (2 * s%:R)^-1 s0 least most) : (\rank (a *: K) + 2 * s <= 2 * r + 2 * s)%N.
  by rewrite leq_add2r (leq_trans (mxrank_scale _ _)) ?rank_along.
rewrite excess_line spillE excessZ !(excessC _ _ (a *: K)) !excessZ (excessC _ _ Z K) -/p -/u natrM tail_excessE.
by move=> mean; apply: le_from mean _; move: (p) (u) (v) (spill) => ? ? ? ?; field.
Qed.

(** It is nonnegative on 2r + 2s samples alone. *)
Lemma sampled_tail : - spill <= (N - 1) * v.
Proof.
have [_ least most] := controlled; have s0 := s_gt0 stands.
have /(sampled_copies Z 1 s0 least most) : (\rank (0 : 'M[R]_(m, n))%R + (2 * r + 2 * s) <= 2 * r + 2 * s)%N.
  by rewrite mxrank0.
rewrite add0r spillE excessZ excessC excessZ tail_excessE natrD !natrM.
have scale : 0 < N * (2 * s%:R) by move: order_ge4 s1; nlinarith.
by move=> mean; rewrite -(ler_pmul2l scale); move: mean; linarith.
Qed.

Lemma nearly_isometric : low * ip D D - 2 * x ^+ 2 * H + v <= F.
Proof.
have := excess_line P low K Z 1; rewrite scale1r along_plus_across -/p -/u tail_excessE {1}/excess.
by move: (sampled_plane 1) spill_le; linarith.
Qed.

Lemma through_tangent : (1 - x) ^+ 2 * (low * ip D D) <= F.
Proof.
have [_ least _] := controlled; have p0 : 0 <= p := excess_ge0 least (leq_trans (rank_along Xbar D) (leq_addr _ _)).
case: (lerP 0 v) => [v0|/ltW v0].
  by apply: (first_case x_in_range H_ge0 _ through_main.2); move: nearly_isometric v0; linarith.
have floor : - spill <= 3 * v by move: sampled_tail (ler_wnmul2r v0 order_ge4); linarith.
apply: (second_case x_in_range H_ge0); first by move: nearly_isometric floor spill_le; linarith.
have y0 : 0 <= 2 * x ^+ 2 * H by rewrite mulr_ge0 ?H_ge0 // mulr_ge0 ?sqr_ge0 ?ler0n.
apply: (aligned x_in_range (z := - u) y0 p0).
  rewrite sqrrN; apply: le_trans (discriminant p0 sampled_plane) (ler_wpmul2r p0 _).
  by move: spill_le (ler_wnmul2r v0 s1) (v0); linarith.
have := tested_with K; rewrite -{2}(along_plus_across Xbar D) energyD.
by rewrite /u /p /excess along_across; linarith.
Qed.

Lemma second_order : (1 - 2 * x ^+ 2 * N / (N - 1)) * (low * ip D D) <= F.
Proof.
have [/ltW low0 _ _] := controlled; have [N0 N1] : 0 <= N /\ 0 < N - 1 by move: order_ge4; linarith.
have shorter : H <= low * ip D D by rewrite ler_wpmul2l // -!sqr_frob le_square ?frob_ge0 ?along_shortens.
rewrite -(ler_pmul2r N1) [X in X <= _]mulrAC [(1 - _) * _]mulrBl divfK ?gt_eqF //.
move: (ler_wpmul2l (ltW N1) nearly_isometric) sampled_tail spill_le (ler_wpmul2l (mulr_ge0 N0 (sqr_ge0 x)) shorter).
by linarith.
Qed.
End WithLow.

(** ℓ may be replaced by θ²/Θ. Either that is a bound at rank 2r + 2s too, or Θ/θ is so large that Lemma 6 will do. *)
Lemma sharp_energy : g <= sqrt 2 -> (1 - x) ^+ 2 * (theta_minus P ^+ 2 * ip D D) <= theta_plus P * F.
Proof.
move=> moderate; have [holds _ _] := stands; have [[r0 s0] _ [theta0 least most] _] := holds.
have [low controlled] := assumption_controls holds; have /andP[_ ordered] := thetas_ordered stands.
have Theta0 := lt_le_trans theta0 ordered.
have [r1 s1] : 1 <= r%:R :> R /\ 1 <= s%:R :> R by rewrite !ler1n.
case: (lerP (theta_plus P * s%:R) (theta_minus P * (2 * r%:R + s%:R - 1))) => [narrow|wide].
  suff [low' [controlled' large]] : exists low', controls P low' /\ theta_minus P ^+ 2 <= low' * theta_plus P.
    move: (ler_wpmul2l (ltW Theta0) (through_tangent controlled')).
    by move: (ler_wpmul2l (mulr_ge0 (sqr_ge0 (1 - x)) (ip_ge0 D)) large); linarith.
  have k1 : (1 < 2 * r + s)%N by rewrite -[2%N]/(1 + 1)%N leq_add // muln_gt0.
  have := wider_rank (j := s) k1 least most; rewrite -addnA addnn -mul2n natrD natrM; set wider := _ - _ => valid.
  have large : theta_minus P ^+ 2 <= wider * theta_plus P.
    have k0 : 0 < 2 * r%:R + s%:R - 1 :> R by move: r1 s1; linarith.
    rewrite -(ler_pmul2r k0) [X in _ <= X]mulrAC /wider mulrBl divfK ?gt_eqF //.
    by rewrite -subr_ge0 in ordered; move: (ler_wpmul2l ordered narrow); linarith.
  case: (lerP wider low) => [le|/ltW le].
    by exists low; split=> //; rewrite (le_trans large) // ler_pmul2r.
  exists wider; have [low0 _ spread] := controlled; split=> //; split=> //; first exact: lt_le_trans le.
  by move=> B /spread/le_trans-> //; rewrite ler_wpmul2r ?ip_ge0 // ler_add // ler_wpmul2l ?spread_ge0.
have [g0 _] := domain; have := error_by_kept s0 (svd_within Xbar D) g0 cone; rewrite -/G sqr_frob => whole.
have ratio : theta_minus P * (1 + r%:R * g ^+ 2 / (2 * s%:R)) <= theta_plus P.
  have := le_square g0 moderate; rewrite sqr_sqrt2 => /(ler_wpmul2l (mulr_ge0 (ltW theta0) (ler0n _ r))) g2.
  have s2 : 0 < 2 * s%:R :> R by move: s1; linarith.
  rewrite -(ler_pmul2r s2) -[X in X <= _]mulrA [(1 + _) * _]mulrDl divfK ?gt_eqF //.
  by move: g2 wide (ler_wpmul2l (ltW theta0) r1); linarith.
have kept : theta_minus P * ip D D <= theta_plus P * ip G G.
  by move: (ler_wpmul2l (ltW theta0) whole) (ler_wpmul2r (ip_ge0 G) ratio); linarith.
move: (ler_wpmul2l (mulr_ge0 (sqr_ge0 (1 - x)) (ltW theta0)) kept).
move: (ler_wpmul2l (mulr_ge0 (sqr_ge0 (1 - x)) (ltW Theta0)) (least G (rank_main P X))).
by move: (ler_wpmul2l (ltW Theta0) (through_main controlled).1); linarith.
Qed.
End Sharp.

Theorem theorem_A : always Theorem_A.
Proof.
move=> R m n P W X [stands solves inside domain] [_ moderate]; have [_ _ allowed] := stands.
have := sharp_energy stands domain (exact_cone (r_gt0 stands) allowed solves inside) moderate.
have [[_ near] _] := solves; have [_] := domain; rewrite -subr_gt0 => room energy_bound.
have /andP[theta0 /(lt_le_trans theta0)/ltW Theta0] := thetas_ordered stands.
have misfit : frob (operator P (X - truth P)) <= 2 * radius P by move: (measured_error stands X) near; linarith.
rewrite /Xi_sharp /sharp_factor mul1r ler_pdivl_mulr // ler_pdivl_mulr //; apply: le_root.
  by rewrite mulr_ge0 ?sqrtr_ge0 // (le_trans (frob_ge0 _) misfit).
rewrite !exprMn (sqr_sqrtr Theta0) /error sqr_frob.
by move: energy_bound (ler_wpmul2l Theta0 (le_square (frob_ge0 _) misfit)); rewrite sqr_frob /energy; linarith.
Qed.
