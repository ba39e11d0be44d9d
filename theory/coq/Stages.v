(** * All stages: Theorems 4.1 and 4.2, and our Theorems A and C over the stages *)
From Rankstage Require Export Recursion Weights Sharp.

Section Bounds.
Variables (R : svdField) (m n : nat) (P : problem R m n).
Local Notation r := (\rank (truth P)).
Local Notation s := (order_s P).
Local Notation c := (constant_c P).
Hypothesis stands : standing P.

Lemma gamma_0E : gamma_0 = sqrt 2 / 2 :> R.
Proof. by rewrite /gamma_0 mul1r inv_sqrt2. Qed.

Lemma moderate_in_domain t : 0 <= t -> t <= gamma_0 -> in_sharp_domain c t.
Proof.
have [[_ [c0 small] _ _] _ _] := stands; rewrite gamma_0E => t0 le; split; last by move: le (@sqrt2_gt0 R); linarith.
split=> //; apply: le_lt_trans (ler_wpmul2l c0 le) _.
by move: small (@sqr_sqrt2 R) (sqr_ge0 (c - sqrt 2)); linarith.
Qed.

Lemma slack_falls t u : 0 <= t -> t <= u -> u <= gamma_0 -> 0 < 1 - c * u /\ 1 - c * u <= 1 - c * t.
Proof.
move=> t0 le top; have [[_ cu] _] := moderate_in_domain (le_trans t0 le) top.
by move: cu (ler_wpmul2l (c_ge0 stands) le); linarith.
Qed.

Lemma spread_gt0 : 0 < r%:R / (2 * s%:R) :> R.
Proof. by rewrite divr_gt0 ?mulr_gt0 ?ltr0n ?r_gt0 ?s_gt0. Qed.

Lemma Xi_sharp_gt0 t : 0 <= t -> t <= gamma_0 -> 0 < Xi_sharp P t.
Proof. by move=> t0 /(slack_falls t0 (lexx t))[slack _]; rewrite mulr_gt0 ?Xi0_gt0 // divr_gt0 ?ltr01. Qed.

Lemma Xi_sharp_rises t u : 0 <= t -> t <= u -> u <= gamma_0 -> Xi_sharp P t <= Xi_sharp P u.
Proof. by move=> t0 le /(slack_falls t0 le)[slack less]; rewrite ler_pmul2l ?Xi0_gt0 //;
  apply: ler_fraction ler01 _ slack less. Qed.

Lemma Xi_sharp_le t : 0 <= t -> t <= gamma_0 -> Xi_sharp P t <= Xi P t.
Proof.
move=> t0 /(slack_falls t0 (lexx t))[slack _]; rewrite ler_pmul2l ?Xi0_gt0 // ler_pmul2r ?invr_gt0 //.
by rewrite -{1}sqrtr1 ler_wsqrtr //; move: (mulr_ge0 (ltW spread_gt0) (sqr_ge0 t)); linarith.
Qed.

Lemma Xi_gt0 t : 0 <= t <= gamma_0 -> 0 < Xi P t.
Proof. by case/andP => t0 top; apply: lt_le_trans (Xi_sharp_gt0 t0 top) (Xi_sharp_le t0 top). Qed.

Lemma Xi_rises t u : 0 <= t -> t < u -> u <= gamma_0 -> Xi P t < Xi P u.
Proof.
move=> t0 less /(slack_falls t0 (ltW less))[*]; rewrite ltr_pmul2l ?Xi0_gt0 //.
apply: ltr_fraction (sqrtr_ge0 _) _ _ _ => //; have squares : 0 < u ^+ 2 - t ^+ 2 by rewrite subr_gt0 !expr2 ltr_pmul.
by rewrite ltr_sqrt; move: (mulr_gt0 spread_gt0 squares) (mulr_ge0 (ltW spread_gt0) (sqr_ge0 t)); linarith.
Qed.

Lemma Gamma_rises t u : 0 <= t -> t < u -> u <= gamma_0 -> Gamma P t < Gamma P u.
Proof.
move=> t0 less /(slack_falls t0 (ltW less))[*]; rewrite ltr_pmul2l ?Xi0_gt0 //.
by apply: ltr_fraction; rewrite // ?mulr_ge0 ?sqrtr_ge0 // ltr_pmul2l // root_gt0 ?r_gt0.
Qed.

Lemma weakly (f : R -> R) t u : (t < u -> f t < f u) -> t <= u -> f t <= f u.
Proof. by move=> rises; rewrite le_eqVlt => /predU1P[->//|/rises/ltW]. Qed.

(** ** From a stage's error to the next stage's weight *)
Variables (F : penalty R) (beta : R -> R).
Hypotheses (slopes : has_slopes F) (valid : valid_beta beta).

Lemma next_weight rho E X W : 0 < rho -> is_W_step F rho X W -> 0 < E -> error P X <= E -> separated (sigma_r P) E ->
  let st := step_at F beta (sigma_r P) rho E in a_tilde st < 1 ->
  spectral (across (truth P) W) <= next_across st /\ gamma P W <= next_gamma r%:R st.
Proof.
move=> rho0 [d [w [Xd best ->]]] E0 close apart st a1; have [Fd down _] := Xd; have r0 := r_gt0 stands.
have range : in_range st by apply: step_in_range.
have [a0 b1 /andP[beta0 _]] := range; have /andP[room0 _] := room_in_range range a1.
have moved : frob (leading_sign r d - sign (truth P)) <= beta_tilde st := lemma_2 valid r0 Xd E0 close apart.
have unit t : t \in d -> 0 <= w t <= 1 by case/best.
have trailing : {in drop r d, forall t, 0 <= w t <= a_tilde st}.
  move=> t td; have /andP[-> _] := unit t (mem_drop td).
  apply: (maximiser_le slopes (best t (mem_drop td))); rewrite ler_pmul2l //.
  have := weyl r Xd (svdP (truth P)); rewrite [nth_sv (svd _) r]nth_sv_default ?size_svd //.
  by move: close (nth_sv_drop down td); rewrite /error; linarith.
have leading : {in take r d, forall t, `|1 - w t| <= 1 - b_tilde st}.
  move=> t td; have /andP[_ w1] := unit t (mem_take td); rewrite ger0_norm ?subr_ge0 // ler_add2l ler_opp2.
  apply: (maximiser_ge slopes (best t (mem_take td))); rewrite ler_pmul2l //.
  rewrite -(prednK r0) in td; move: (weyl r.-1 (svdP (truth P)) Xd) close (nth_sv_take Fd down td).
  by rewrite frobB /error /sigma_r; linarith.
have off_T : spectral (across (truth P) (comb w d)) <= 1 - room st.
  apply: le_trans (weight_across Fd a0 trailing (ltW a1) (fun t td => unit t (mem_take td))) _.
  rewrite -subr_gt0 in a1; have := le_square (spectral_ge0 _) (le_trans (spectral_le_frob _) moved).
  by move/(ler_wpmul2l (ltW a1)); rewrite /room; linarith.
rewrite next_acrossE next_gammaE; split=> //; apply: ler_fraction (frob_ge0 _) _ _ _.
- apply: le_trans (weight_along Fd a0 trailing _ leading) _; first by rewrite subr_ge0.
  by move: moved (ler_wpmul2l (mulr_ge0 (sqrtr_ge0 2) a0) moved); rewrite /numerator; linarith.
- by rewrite mulr_gt0 // roots_gt0 ?ltr0n.
by rewrite sqrtrM ?ler0n // ler_pmul2l ?roots_gt0 ?ltr0n //; move: off_T; linarith.
Qed.
End Bounds.

Section Run.
Variables (R : svdField) (m n : nat) (P : problem R m n) (beta : R -> R).
Variables (F : penalty R) (rho mu : nat -> R) (K : nat) (X W : nat -> 'M[R]_(m, n)).
Local Notation r := (\rank (truth P)).
Local Notation c := (constant_c P).
Local Notation tilde := (gamma_tilde F beta r%:R (sigma_r P) (Xi P) rho).
Local Notation sharp := (gamma_tilde F beta r%:R (sigma_r P) (Xi_sharp P) rho).
Hypotheses (valid : valid_beta beta) (hypotheses : run_hypotheses P beta F rho mu K X W).

Let stands : standing P. Proof. by case: hypotheses => -[]. Qed.
Let slopes : has_slopes F. Proof. by case: hypotheses => -[]. Qed.
Let r0 : 0 < r%:R :> R. Proof. by rewrite ltr0n r_gt0. Qed.

Lemma tilde_falls k : (k <= K.-2)%N ->
  [/\ 0 < rho k.+1, 0 < tilde k.+1 < tilde k, tilde k <= gamma_0, separated (sigma_r P) (Xi P (tilde k))
    & a_tilde (step_at F beta (sigma_r P) (rho k.+1) (Xi P (tilde k))) < 1].
Proof.
have [_ [_ rho0 rhoS _ _] apart first schedule] := hypotheses.
apply: (recursion_falls (mu := mu) slopes valid r0 (Xi_gt0 stands) (Xi_rises stands) apart first rho0) => j early.
  by apply: rhoS; lia.
by apply: schedule; lia.
Qed.

Lemma tilde_is_moderate k : (k < K)%N -> tilde k <= gamma_0.
Proof.
case: k => [//|k] early; have [|_ /andP[_ /ltW falls] top _ _] := @tilde_falls k; first by lia.
exact: le_trans top.
Qed.

Lemma small_gamma_stage k : (k < K)%N -> spectral (across (truth P) (W k)) < 1 -> gamma P (W k) <= gamma_0 ->
  stage_hypotheses P (W k) (X k.+1) /\ in_sharp_domain c (gamma P (W k)).
Proof.
move=> early inside top; have domain := moderate_in_domain stands (gamma_ge0 (ltW inside)) top.
by have [_ [_ _ _ /(_ k early) solves _] _ _ _] := hypotheses; do 2!split=> //; case: domain.
Qed.

(** Theorem A bounds each stage, so γ stays under the recursion with Ξ♯, and that under the paper's. *)
Lemma gamma_under_sharp k : (k < K)%N ->
  [/\ spectral (across (truth P) (W k)) < 1, gamma P (W k) <= sharp k & sharp k <= tilde k].
Proof.
have [_ [W0 _ _ _ reweights] _ _ _] := hypotheses.
elim: k => [_|k IH early]; first by rewrite W0 across0 spectral0 gamma_at_0 ?r_gt0 ?ltr01.
have [inside under sharper] := IH (ltnW early); have [|rho0 _ top apart a1] := @tilde_falls k; first by lia.
have top' := le_trans sharper top.
have g0 := gamma_ge0 (ltW inside); have sharp0 := le_trans g0 under; have tilde0 := le_trans sharp0 sharper.
have [stage domain] := small_gamma_stage (ltnW early) inside (le_trans under top').
have close := le_trans (theorem_A stage domain) (Xi_sharp_rises stands g0 under top').
have E0 := Xi_sharp_gt0 stands sharp0 top'.
have le := le_trans (Xi_sharp_rises stands sharp0 sharper top) (Xi_sharp_le stands tilde0 top).
have apart' : separated (sigma_r P) (Xi_sharp P (sharp k)) by move: apart le; rewrite /separated; linarith.
have better := step_no_worse slopes valid (rho := rho k.+1) (rho' := rho k.+1) E0 le apart.
have {better} /better better : 0 <= rho k.+1 <= rho k.+1 by rewrite lexx ltW.
have {}better := better (ler_wpmul2l (ltW rho0) le); have [/le_lt_trans/(_ a1) a1' _ _] := better.
have range' := step_in_range slopes valid (rho k.+1) E0 apart'.
have range := step_in_range slopes valid (rho k.+1) (lt_le_trans E0 le) apart.
have [off_T small] := next_weight stands slopes valid rho0 (reweights k early) E0 close apart' a1'.
split=> //; last exact: (next_gamma_falls r0 range' range a1 better).1.
by move: off_T (room_in_range range' a1'); rewrite next_acrossE; linarith.
Qed.

Lemma every_stage k : (k < K)%N -> stage_hypotheses P (W k) (X k.+1) /\ in_sharp_domain c (gamma P (W k)).
Proof.
move=> early; have [inside under sharper] := gamma_under_sharp early.
exact: small_gamma_stage early inside (le_trans under (le_trans sharper (tilde_is_moderate early))).
Qed.

Lemma error_under_sharp k t : (k < K)%N -> sharp k <= t -> t <= gamma_0 -> error P (X k.+1) <= Xi_sharp P t.
Proof.
move=> early le top; have [_ under _] := gamma_under_sharp early; have [stage domain] := every_stage early.
exact: le_trans (theorem_A stage domain) (Xi_sharp_rises stands domain.1.1 (le_trans under le) top).
Qed.

Lemma tilde_under_first k : (k.+1 < K)%N -> tilde k.+1 <= tilde 1.
Proof.
elim: k => [//|k IH] early; apply: le_trans (IH (ltnW early)).
by have [|_ /andP[_ /ltW]] := @tilde_falls k.+1; first by lia.
Qed.
End Run.

Theorem theorem_4_1 : with_valid_beta Theorem_4_1_with.
Proof.
move=> R beta valid m n P F rho mu K X W hypotheses k early; have [[stands _] _ _ _ _] := hypotheses.
have [inside /le_trans under /under{}under] := gamma_under_sharp valid hypotheses early.
have top := tilde_is_moderate valid hypotheses early.
have [stage [domain _]] := every_stage valid hypotheses early; have [error_bound tail_bound] := proposition_4_1 stage.
split=> //.
- by split=> //; apply: weakly under => less; apply: Xi_rises domain.1 less top.
- by split=> //; apply: weakly under => less; apply: Gamma_rises domain.1 less top.
move=> goes_on; have [|_ /andP[/ltW next0 falls] _ _ _] := tilde_falls valid hypotheses (k := k); first by lia.
by rewrite Xi_rises ?Gamma_rises.
Qed.

Theorem theorem_A_stages : with_valid_beta Theorem_A_stages_with.
Proof.
move=> R beta valid m n P F rho mu K X W hypotheses k early; have [[stands _] _ _ _ _] := hypotheses.
have [/ltW/gamma_ge0 g0 /(le_trans g0) sharp0 sharper] := gamma_under_sharp valid hypotheses early.
have top := tilde_is_moderate valid hypotheses early; split.
  exact: (error_under_sharp valid hypotheses early (lexx _) (le_trans sharper top)).
exact: le_trans (Xi_sharp_rises stands sharp0 sharper top) (Xi_sharp_le stands (le_trans sharp0 sharper) top).
Qed.

(** The printed proof loses a factor on unrolling. By Theorem A the first term alone bounds every stage past the
    first. *)
Theorem theorem_4_2 : with_valid_beta Theorem_4_2_with.
Proof.
move=> R beta valid m n P F rho mu K X W hypotheses k early floor; have [[stands slopes] _ apart _ _] := hypotheses.
pose tilde := gamma_tilde F beta (\rank (truth P))%:R (sigma_r P) (Xi P) rho.
have [_ /andP[/ltW first0 /ltW top] _ _ a1] := tilde_falls valid hypotheses (leq0n _).
have E0 : 0 < Xi P gamma_0 by rewrite Xi_gt0 // lexx ltW ?gamma_0_gt0.
have range := step_in_range slopes valid (rho 1%N) E0 apart; have [a0 b1 _] := range.
have /andP[/ltW room0 _] := room_in_range range a1; rewrite /room /= in room0 a0 b1.
set ratio := rate _ _ _ _ _.
have above : Xi_sharp P (tilde 1%N) <= floor.
  have [slack _] := slack_falls stands first0 (lexx _) top.
  rewrite ler_pmul2l ?Xi0_gt0 // /floor_factor /sharp_factor /= ler_pmul2r ?invr_gt0 // ler_addl.
  by rewrite divr_ge0 // mulr_ge0 ?sqrtr_ge0 ?subr_ge0 // -mulrA mulr_ge0 ?ler0n.
have ratio0 : 0 <= ratio.
  apply: divr_ge0; last by move: apart E0 (@sqrt2_between R); rewrite /separated; nlinarith.
  by rewrite mulr_ge0 ?(ltW E0) //= divr_ge0 ?(mulr_ge0 room0) ?sqrtr_ge0 // addr_ge0 // mulr_ge0 ?sqrtr_ge0.
case: k early => [_|k early].
  by split=> //; rewrite mul1r ler_addr (le_trans _ above) // ltW // Xi_sharp_gt0.
suff under : error P (X k.+2) <= floor by split=> //; rewrite ler_paddr // mulr_ge0 ?exprn_ge0 ?frob_ge0.
apply: le_trans above; apply: (error_under_sharp valid hypotheses early _ top).
by have [_ _ /le_trans-> //] := gamma_under_sharp valid hypotheses early; apply: tilde_under_first hypotheses _ early.
Qed.

Theorem theorem_C_stages : with_valid_beta Theorem_C_stages_with.
Proof.
move=> R beta valid m n P F rho g w gap excess K X W E next stands slopes [W0 g0 w0] stages steps.
pose bounded_weight k := [/\ gamma P (W k) <= g k, spectral (across (truth P) (W k)) <= w k,
                             in_domain (constant_c P) (g k) & 0 <= w k < 1].
have stage k : (k < K)%N -> bounded_weight k -> error P (X k.+1) <= E k /\ 0 < E k.
  move=> /stages[gap0 excess0 solves] [small off_T domain w01].
  split; first by have [] := inexact_stage stands solves small off_T.
  have head0 : 0 < inexact_head (\rank (truth P))%:R (constant_c P) (g k) (w k) (gap k) (excess k).
    have leak0 : 0 <= gap k / (1 - w k) by rewrite divr_ge0 //; move: w01; linarith.
    apply: divr_gt0; last by rewrite subr_gt0 domain.2.
    by apply: ltr_paddr (divr_ge0 (mulr_ge0 (c_ge0 stands) leak0) (sqrtr_ge0 _)) _; move: excess0; linarith.
  rewrite mulr_gt0 ?Xi0_gt0 // sqrtr_gt0 ltr_paddr ?exprn_gt0 //.
  by rewrite divr_ge0 ?sqr_ge0 // mulr_ge0 ?ler0n.
move=> k early; suff /(stage k early)[] : bounded_weight k by [].
elim: k early => [_|k IH early].
  rewrite /bounded_weight W0 g0 w0 across0 spectral0 gamma_at_0 ?r_gt0 ?ltr01 ?lexx //; split=> //.
  by case: (moderate_in_domain stands (ltW (gamma_0_gt0 R)) (lexx _)).
have [close E0] := stage k (ltnW early) (IH (ltnW early)).
rewrite /bounded_weight; have [rho0 reweights [apart a1 small] -> ->] := steps k early.
have range : in_range (next k) by apply: step_in_range.
have [off_T under] := next_weight stands slopes valid rho0 reweights E0 close apart a1.
split=> //; first by split=> //; apply/ltW/next_gamma_gt0; rewrite ?ltr0n ?r_gt0.
by rewrite next_acrossE; move: (room_in_range range a1); linarith.
Qed.
