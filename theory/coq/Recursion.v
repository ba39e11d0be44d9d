(** * The recursion (20), as a matter of numbers alone *)
From Rankstage Require Export Perturbation.

Section Steps.
Variable R : rcfType.
Implicit Types (st : step R) (F : penalty R).

Lemma maximiser_rises (phi : R -> R) x y v w : x < y -> maximises phi x v -> maximises phi y w -> v <= w.
Proof. by move=> xy [v01 best_v] [w01 best_w]; move: xy (best_v w w01) (best_w v v01); nlinarith. Qed.

Lemma maximiser_le F x y w : has_slopes F -> maximises (phi F) x w -> x <= y -> w <= slope_right F y.
Proof.
move=> slopes best; have [_ right between] := slopes y; rewrite le_eqVlt => /predU1P[E|xy].
  by rewrite E in best; case/andP: (between w best).
exact: maximiser_rises xy best right.
Qed.

Lemma maximiser_ge F x y w : has_slopes F -> maximises (phi F) y w -> x <= y -> slope_left F x <= w.
Proof.
move=> slopes best; have [left _ between] := slopes x; rewrite le_eqVlt => /predU1P[E|xy].
  by rewrite -E in best; case/andP: (between w best).
exact: maximiser_rises xy left best.
Qed.

Definition in_range st := [/\ 0 <= a_tilde st, b_tilde st <= 1 & 0 < beta_tilde st < 1].
Definition no_worse st' st := [/\ a_tilde st' <= a_tilde st,
  b_tilde st <= b_tilde st' & beta_tilde st' <= beta_tilde st].

Definition numerator (r : R) st := sqrt r * (1 - b_tilde st) + (sqrt 2 * a_tilde st + 1) * beta_tilde st.
Definition room st := (1 - a_tilde st) * (1 - beta_tilde st ^+ 2).

Lemma next_gammaE r st : next_gamma r st = numerator r st / (sqrt 2 * sqrt r * room st).
Proof. by case: st => a b beta; rewrite /next_gamma /room !mulrA. Qed.
Lemma next_acrossE st : next_across st = 1 - room st.
Proof. by case: st. Qed.

Lemma numerator_gt0 r st : in_range st -> 0 < numerator r st.
Proof.
case=> a0 b1 /andP[beta0 _]; apply: ltr_paddl; first by rewrite mulr_ge0 ?sqrtr_ge0 ?subr_ge0.
by rewrite mulr_gt0 // ltr_paddl ?ltr01 // mulr_ge0 ?sqrtr_ge0.
Qed.
Lemma room_in_range st : in_range st -> a_tilde st < 1 -> 0 < room st <= 1.
Proof.
case=> a0 _ beta01 a1; have : 0 < 1 - beta_tilde st ^+ 2 <= 1 by move: beta01; nlinarith.
by rewrite /room; move: (1 - _ ^+ 2) a0 a1 => ?; nlinarith.
Qed.
Lemma roots_gt0 (r : R) : 0 < r -> 0 < sqrt 2 * sqrt r.
Proof. by move=> r0; rewrite mulr_gt0 ?sqrt2_gt0 ?sqrtr_gt0. Qed.

Lemma next_gamma_gt0 r st : 0 < r -> in_range st -> a_tilde st < 1 -> 0 < next_gamma r st.
Proof.
move=> r0 range /(room_in_range range)/andP[room0 _].
by rewrite next_gammaE divr_gt0 ?numerator_gt0 // mulr_gt0 ?roots_gt0.
Qed.

Lemma admissible_step r st : 0 < r -> in_range st -> admissible r st -> a_tilde st < 1 /\ next_gamma r st < gamma_0.
Proof.
move=> r0 range margin; have [_ _ beta01] := range; have root0 : 0 < sqrt r by rewrite sqrtr_gt0.
have cosine : 0 < 1 - beta_tilde st ^+ 2 by move: beta01; nlinarith.
have less : numerator r st < sqrt r * room st.
  move: margin beta01 cosine; rewrite /numerator /room; case: (st) => a b beta /= margin /andP[beta0 _] cosine.
  by move: margin; rewrite ltr_pdivl_mulr ?addr_gt0 ?mulr_gt0 ?sqrt2_gt0 //; linarith.
have room0 : 0 < room st by rewrite -(pmulr_rgt0 _ root0) (lt_trans (numerator_gt0 r range)).
split; first by rewrite -subr_gt0 -(pmulr_lgt0 _ cosine).
by rewrite next_gammaE ltr_pdivr_mulr ?(mulr_gt0 (roots_gt0 r0)) // /gamma_0 mul1r -mulrA mulKf ?gt_eqF ?sqrt2_gt0.
Qed.

Lemma next_gamma_falls r st' st : 0 < r -> in_range st' -> in_range st -> a_tilde st < 1 -> no_worse st' st ->
  next_gamma r st' <= next_gamma r st /\ (beta_tilde st' < beta_tilde st -> next_gamma r st' < next_gamma r st).
Proof.
move=> r0 range' range a1 [a_le b_le beta_le]; have [a0 _ /andP[/ltW beta0 _]] := range'; have [_ _ beta01] := range.
have /andP[room0 _] := room_in_range range a1; have below := mulr_gt0 (roots_gt0 r0) room0.
have wider : sqrt 2 * sqrt r * room st <= sqrt 2 * sqrt r * room st'.
  rewrite ler_pmul2l ?roots_gt0 //; apply: ler_pmul; [move: a1 | move: beta01 | move: a_le | move: beta0 beta_le];
    nlinarith.
have gain : numerator r st' + (beta_tilde st - beta_tilde st') <= numerator r st.
  move: (ler_wpmul2l (sqrtr_ge0 r) b_le) (ler_wpmul2l (sqrtr_ge0 2) (ler_pmul a0 beta0 a_le beta_le)).
  by rewrite /numerator; linarith.
have top0 := ltW (numerator_gt0 r range'); rewrite !next_gammaE; split=> [|less].
  by apply: ler_fraction => //; move: gain beta_le; linarith.
by apply: ltr_fraction => //; move: gain less; linarith.
Qed.

Variables (F : penalty R) (beta : R -> R) (sigma : R).
Hypotheses (slopes : has_slopes F) (valid : valid_beta beta).

Lemma step_in_range rho E : 0 < E -> separated sigma E -> in_range (step_at F beta sigma rho E).
Proof.
move=> E0 /(relative_error E0)[x0 x1]; have [sharp below _] := valid x0 x1; split=> /=.
- by case: (slopes (rho * E)) => _ [/andP[]].
- by case: (slopes (rho * (sigma - E))) => -[/andP[]].
by rewrite below (lt_le_trans (sharp_beta_gt0 x0 x1)).
Qed.

Lemma beta_falls E' E : 0 < E' -> E' < E -> separated sigma E -> beta (E' / sigma) < beta (E / sigma).
Proof.
move=> E0 less apart; have [x0 x1] := relative_error (lt_trans E0 less) apart.
have sigma0 : 0 < sigma by move: E0 less apart; rewrite /separated; linarith.
by have [_ _] := valid x0 x1; apply; rewrite divr_gt0 // ltr_pmul2r ?invr_gt0.
Qed.

Lemma step_no_worse rho rho' E E' : 0 < E' -> E' <= E -> separated sigma E -> 0 <= rho <= rho' -> rho' * E' <=
  rho * E ->
  no_worse (step_at F beta sigma rho' E') (step_at F beta sigma rho E).
Proof.
move=> E0 le apart /andP[rho0 grows] product; split=> /=.
- by case: (slopes (rho' * E')) => _ right _; apply: maximiser_le right _.
- case: (slopes (rho' * (sigma - E'))) => left _ _; apply: maximiser_ge left _ => //.
  by apply: ler_pmul => //; move: E0 le apart; rewrite /separated; linarith.
by move: le; rewrite le_eqVlt => /predU1P[->//|less]; rewrite ltW ?beta_falls.
Qed.

(** ** γ̃ falls strictly, for any bound on the error that rises strictly on [0, γ₀], over M values of μ *)
Variables (r : R) (bound : R -> R) (rho mu : nat -> R) (M : nat).
Local Notation tilde := (gamma_tilde F beta r sigma bound rho).
Local Notation step k := (step_at F beta sigma (rho k.+1) (bound (tilde k))).
Hypotheses (r0 : 0 < r) (bound0 : forall t, 0 <= t <= gamma_0 -> 0 < bound t).
Hypothesis bound_rises : forall t u, 0 <= t -> t < u -> u <= gamma_0 -> bound t < bound u.
Hypotheses (apart : separated sigma (bound gamma_0)) (first : admissible r (step 0)).
Hypotheses (rho0 : 0 < rho 1) (rhoS : forall k, (k < M)%N -> rho k.+2 = mu k.+2 * rho k.+1).
(** μ = 1 is in range, but that is known only once the bounds are seen to fall. *)
Hypothesis schedule : forall k, (k < M)%N ->
  mu k.+2 = 1 \/ mu_in_range (mu k.+2) (bound (tilde k)) (bound (tilde k.+1)).

Lemma gamma_0_gt0 : 0 < gamma_0 :> R.
Proof. by rewrite divr_gt0 ?ltr01 ?sqrt2_gt0. Qed.

Lemma recursion_falls k : (k <= M)%N ->
  [/\ 0 < rho k.+1, 0 < tilde k.+1 < tilde k, tilde k <= gamma_0, separated sigma (bound (tilde k))
    & a_tilde (step k) < 1].
Proof.
elim: k => [_|k IH early].
  have range : in_range (step 0) by apply: step_in_range apart; rewrite bound0 // lexx ltW ?gamma_0_gt0.
  by have [a1 less] := admissible_step r0 range first; split=> //; apply/andP; split=> //; apply: next_gamma_gt0.
have [rho_k /andP[next0 falls] top apart_k a1] := IH (ltnW early); have grows := rhoS early.
have top' := ltW (lt_le_trans falls top); have less := bound_rises (ltW next0) falls top.
have E0 : 0 < bound (tilde k.+1) by rewrite bound0 // top' ltW.
have apart' : separated sigma (bound (tilde k.+1)) by move: apart_k less; rewrite /separated; linarith.
have [mu1 product] : 1 <= mu k.+2 /\ mu k.+2 * bound (tilde k.+1) <= bound (tilde k).
  by case: (schedule early) => [->|[]]; [rewrite mul1r (ltW less) | rewrite ler_pdivl_mulr].
have better : no_worse (step k.+1) (step k).
  apply: step_no_worse (ltW less) _ _ _; rewrite // grows; first by move: rho_k mu1; nlinarith.
  by move: (ler_wpmul2l (ltW rho_k) product); linarith.
have range' := step_in_range (rho k.+2) E0 apart'; have range := step_in_range (rho k.+1) (lt_trans E0 less) apart_k.
have a1' : a_tilde (step k.+1) < 1 by case: better => le _ _; apply: le_lt_trans a1.
split=> //; first by rewrite grows mulr_gt0 // (lt_le_trans ltr01).
apply/andP; split; first exact: next_gamma_gt0.
exact: (next_gamma_falls r0 range' range a1 better).2 (beta_falls E0 less apart_k).
Qed.
End Steps.
