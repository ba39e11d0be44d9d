(** * A run of Algorithm 1 that meets every hypothesis

    The matrices are 12 x 12, and 𝒜Z = 12Z − tr(Z)·I has the identity in its null space, so c = 1/2. With E = e₁e₂ᵀ, the
    truth is 1600E, b = 𝒜(1601E), δ = 36 and Ω holds every matrix. With φ₁, stage 1 finds 1598E and all others 1601E. *)
From Rankstage Require Export Stages Penalty Tie.

Lemma ip_mxvec (R : rcfType) m n (A B : 'M[R]_(m, n)) : ip (mxvec A) (mxvec B) = ip A B.
Proof.
rewrite !ipE big_ord1 (reindex _ (curry_mxvec_bij _ _)) pair_big /=.
by apply: eq_bigr => -[i j] _; rewrite !mxvecE.
Qed.

Lemma trace_by_rank (R : svdField) n (Z : 'M[R]_n) : ip 1%:M Z ^+ 2 <= (\rank Z)%:R * ip Z Z.
Proof.
have F := svd_frame Z; pose a t := ip (1%:M : 'M[R]_n) (atom t).
have -> : ip 1%:M Z = ip (comb a (svd Z)) Z by rewrite -{1 3}(svdE Z) ip_combs // ip_comb.
apply: le_trans (sqr_ip_le _ _) (ler_wpmul2r (ip_ge0 Z) _).
rewrite ip_combs // -size_svd -[_%:R]mul1r -sum_const; apply: ler_sum_in => t td; have [_ l r] := F.
have := sqr_ip_le (rv t) (lv t); rewrite (ortho_unit l td) (ortho_unit r td) mulr1.
by rewrite /a (ipC 1%:M) ip_mull trmxK mulmx1.
Qed.

Section Example.
Variable R : svdField.
Local Notation matrix := 'M[R]_12.
Implicit Types (a : R) (X Y Z : matrix).

Definition measure Z := mxvec (12 *: Z - ip 1%:M Z *: 1%:M).

Lemma measure_is_linear : linear measure.
Proof.
move=> a Y Z; rewrite /measure -linearP ipDr ipZr; congr mxvec.
by apply/matrixP => i j; rewrite !mxE; linarith.
Qed.

Definition along_first a : triple R 12 12 := (a, delta_mx 0 0, delta_mx 0 1).
Definition E := atom (along_first 1).
Definition instance :=
  @Problem R 12 12 _ (Linear measure_is_linear) (measure (1601 *: E)) 36 (fun=> True) (1600 *: E) 1 (1 / 2) 108 144.
Local Notation P := instance.

Lemma ip_units (i j : 'I_12) : ip (delta_mx 0 i : 'rV[R]_12) (delta_mx 0 j) = (i == j)%:R.
Proof. by rewrite /ip trmx_delta -rowE trace_mx11 !mxE andbT. Qed.
Lemma ip_identity : ip (1%:M : matrix) 1%:M = 12.
Proof. by rewrite /ip trmx1 mulmx1 mxtrace1. Qed.
Lemma ip_E : ip E E = 1.
Proof. by rewrite ip_outer !ip_units mulr1. Qed.
Lemma trace_E : ip 1%:M E = 0.
Proof. by rewrite ipC ip_mull trmxK mulmx1 ip_units. Qed.

Lemma line_svd a : 0 <= a -> is_svd (a *: E) [:: along_first a].
Proof.
move=> a0; split; rewrite // /comb ?big_seq1 //.
by apply: frame_cons; rewrite // ip_units.
Qed.
Lemma line_nuclear a : 0 <= a -> nuclear (a *: E) = a.
Proof. by case/line_svd => F _ ->; rewrite nuclear_comb ?big_seq1. Qed.
Lemma E_bounded W x : bounded W x -> ip W E <= x.
Proof. by have [F _ _] := line_svd ler01; move/bounded_atom/(_ F (mem_head _ _)). Qed.
Lemma E_under_nuclear Y : ip E Y <= nuclear Y.
Proof.
have [/bounded_ones + _ _] := line_svd ler01; rewrite /comb big_seq1 scale1r.
by move/(bounded_nuclear Y); rewrite mul1r.
Qed.

Lemma rank_truth : \rank (truth P) = 1%N.
Proof.
apply/eqP; rewrite eqn_leq rank_atom lt0n mxrank_eq0; apply/eqP => /(congr1 (ip E)).
by rewrite ipZr ip_E ip0r; linarith.
Qed.
Lemma sigma_truth : sigma_r P = 1600.
Proof. by rewrite /sigma_r rank_truth (singular_values_unique _ (svdP _) (line_svd (ler0n _ 1600))). Qed.

Lemma energyE Y Z : energy P Y Z = 144 * ip Y Z - 12 * ip 1%:M Y * ip 1%:M Z.
Proof.
rewrite /energy [operator P Y]/= [operator P Z]/= ip_mxvec ipBl !(ipBr (12 *: Z)) !ipZl !ipZr ip_identity (ipC Y 1%:M).
by linarith.
Qed.

Lemma sqrt144 : sqrt 144 = 12 :> R.
Proof. by rewrite -[RHS]ger0_norm ?ler0n // -sqrtr_sqr -natrX. Qed.
Lemma measured_E : frob (operator P E) = 12.
Proof. by rewrite /frob -/(energy P E E) energyE ip_E trace_E mulr0 subr0 mulr1 sqrt144. Qed.
Lemma line_misfit a : misfit P (a *: E) = `|a - 1601| * 12.
Proof. by rewrite /misfit -[data P]/(operator P (1601 *: E)) -linearB -scalerBl linearZZ frobZ measured_E. Qed.
Lemma line_error a : error P (a *: E) = `|a - 1600|.
Proof. by rewrite /error -scalerBl frobZ /frob ip_E sqrtr1 mulr1. Qed.
Lemma line_feasible a : 1598 <= a <= 1604 -> feasible P (a *: E).
Proof.
move=> range; split=> //; rewrite line_misfit -ler_pdivl_mulr ?ltr0n // ler_norml [radius P]/=.
by move: range; linarith.
Qed.

Lemma feasible_is_large X : feasible P X -> 1598 <= ip E X.
Proof.
case=> _; rewrite /misfit frobB -[data P]/(operator P (1601 *: E)) -linearB [radius P]/= => near.
have := cauchy_schwarz (operator P E) (operator P (1601 *: E - X)).
by rewrite measured_E -/(energy P _ _) energyE trace_E (ipBr _ X E) ipZr ip_E; move: near; linarith.
Qed.

Lemma instance_stands : standing P.
Proof.
have least k : at_least P k (144 - 12 * k%:R).
  move=> Z; rewrite -(ler_nat R) energyE => /(ler_wpmul2r (ip_ge0 Z)).
  by move: (trace_by_rank Z); linarith.
have most k : at_most P k 144 by move=> Z _; rewrite energyE; move: (sqr_ge0 (ip 1%:M Z)); linarith.
split; [|exact: (ltr0n R 36)|by apply: line_feasible; linarith].
rewrite /assumption_1 /ratio_holds rank_truth [constant_c P]/= [theta_minus P]/= [order_s P]/=; split=> //.
- by split; linarith.
- by split; [linarith | move=> Z /least; apply: le_trans; rewrite ler_wpmul2r ?ip_ge0 // -[(_ + _)%N]/3%N;
    linarith | apply: most].
exists 96, 144; split; [linarith | | exact: most | rewrite invr1; linarith].
by move=> Z /least; apply: le_trans; rewrite ler_wpmul2r ?ip_ge0 // -[(_ + _)%N]/4%N; linarith.
Qed.

Lemma Xi0E : Xi0 P = 8.
Proof. by rewrite /Xi0 /statistical_error /= sqrt144; linarith. Qed.

Lemma first_bound : 0 < Xi P gamma_0 <= 16.
Proof.
rewrite (Xi_gt0 instance_stands) ?lexx ?(ltW (gamma_0_gt0 R)) //= /Xi Xi0E /error_factor rank_truth /= gamma_0E.
suff: sqrt (1 + 1 * (sqrt 2 / 2) ^+ 2 / (2 * 1)) / (1 - 1 / 2 * (sqrt 2 / 2)) <= 2 :> R by linarith.
rewrite ler_pdivr_mulr; last by move: (@sqrt2_between R); linarith.
apply: (@le_trans _ _ (5 / 4)); last by move: (@sqrt2_between R); linarith.
apply: le_root; first by linarith.
by rewrite mulr1 sqr_sqrtr; move: (@sqr_sqrt2 R); linarith.
Qed.

Definition heights (k : nat) : R := if k is 1%N then 1598 else 1601.
Definition weights (k : nat) : matrix := if k is 0%N then 0 else E.

Lemma heights_range k : 1598 <= heights k <= 1604.
Proof. by rewrite /heights; case: k => [|[|k]]; linarith. Qed.

Lemma instance_runs K : is_run P phi_1 (fun=> 1 / 100) (fun=> 1) K (fun k => heights k *: E) weights.
Proof.
have height0 k : 0 <= heights k by move: (heights_range k); linarith.
split=> // [|k _|k _|k _]; [linarith | linarith | |].
  split=> [|Y /feasible_is_large large]; first exact/line_feasible/heights_range.
  rewrite /objective line_nuclear //; case: k => [|k]; rewrite [weights _]/= ?ip0l ?ipZr ?ip_E.
    by move: large (E_under_nuclear Y); rewrite [heights _]/=; linarith.
  by move: (E_under_nuclear Y); linarith.
exists [:: along_first (heights k.+1)], (fun=> 1); split; [exact: line_svd | | by rewrite /comb big_seq1 scale1r].
move=> t; rewrite inE => /eqP->; rewrite /maximises [phi _]/= -[sv _]/(heights k.+1).
by split=> [|u]; move: (heights_range k.+1); nlinarith.
Qed.

Variable beta : R -> R.
Hypotheses (valid : valid_beta beta) (small : beta (1 / 100) <= 1 / 3).

Lemma first_stepE : exists2 b, 0 < b <= 1 / 3 & first_step P beta phi_1 (fun=> 1 / 100) = Step 0 1 b.
Proof.
rewrite /first_step /step_at sigma_truth; move: (Xi P _) first_bound => e range.
exists (beta (e / 1600)); last first.
  have [low high] : 1 / 100 * e < 1 /\ 1 < 1 / 100 * (1600 - e) by move: range; linarith.
  by rewrite /= leNgt low high.
have [x0 [x1 le]] : 0 < e / 1600 /\ 2 * (e / 1600) < 1 /\ e / 1600 <= 1 / 100 by move: range; linarith.
have [sharp _ _] := valid x0 x1; rewrite (lt_le_trans (sharp_beta_gt0 x0 x1)) //=.
apply: le_trans small; apply: weakly le => less.
by have [||_ _] := @valid (1 / 100); [linarith | linarith | apply; rewrite x0].
Qed.

Lemma instance_hypotheses K :
  run_hypotheses P beta phi_1 (fun=> 1 / 100) (fun=> 1) K (fun k => heights k *: E) weights.
Proof.
have stands := instance_stands.
have apart : separated (sigma_r P) (Xi P gamma_0) by rewrite /separated sigma_truth; move: first_bound; linarith.
have first : admissible (\rank (truth P))%:R (first_step P beta phi_1 (fun=> 1 / 100)).
  have [b range ->] := first_stepE; rewrite rank_truth /admissible sqrtr1.
  by apply: divr_gt0; move: range (@sqrt2_gt0 R); nlinarith.
by split=> //; [split=> //; apply: phi_1_slopes | apply: instance_runs | left].
Qed.

Lemma instance_inexact : inexact_hypotheses P 0 (1605 *: E) gamma_0 0 1 (1 / 3) /\ ~ feasible P (1605 *: E).
Proof.
have outside : misfit P (1605 *: E) = 48 by rewrite line_misfit ger0_norm; linarith.
split; last by case=> _; rewrite outside [radius P]/=; linarith.
split; rewrite ?gamma_at_0 ?rank_truth ?across0 ?spectral0 //; first exact: instance_stands.
  by rewrite /nearly_solves outside /objective !line_nuclear ?ler0n // !ip0l Xi0E [radius P]/=; linarith.
have [domain _] := moderate_in_domain instance_stands (ltW (gamma_0_gt0 R)) (lexx _).
by split=> //; linarith.
Qed.

Theorem not_vacuous_with : Not_vacuous beta.
Proof.
have large X : feasible P X -> 1598 <= spectral X.
  by move/feasible_is_large/le_trans; apply; rewrite ipC; apply/E_bounded/bounded_spectral.
exists P; split.
- split; first by rewrite [constant_c P]/=; linarith.
  exists 1%:M; first exact: oner_neq0.
  by rewrite /= /measure ip_identity subrr linear0.
- split.
  + split; first by exists (truth P); [case: instance_stands | apply: rank_truth].
    by move=> X /large; rewrite lt0n mxrank_eq0; apply: contraTneq => ->; rewrite spectral0 -ltNge ltr0n.
  + by exists 1598; split; [rewrite ltr0n | apply: large].
  by move=> points reach reach0; exists points; split=> // X inside; exists X; rewrite ?subrr ?frob0.
- exists phi_1, (fun=> 1 / 100), (fun=> 1), (fun k => heights k *: E), weights; split.
  + exact: instance_hypotheses.
  + by exists 1; split=> [|t]; [exists 0 => //; linarith | rewrite /=; linarith].
  + by move=> k; apply: (every_stage valid (instance_hypotheses k.+1)).
  by move=> k; rewrite line_error normr_gt0 subr_eq0 /heights; case: k => [|k]; rewrite eqr_nat.
by do 6!eexists; apply: instance_inexact.
Qed.
End Example.

Theorem not_vacuous (R : svdField) : Not_vacuous (@sharp_beta R).
Proof.
apply: not_vacuous_with; first exact: sharp_beta_is_valid.
have large : 1 / 2 < 1 - 1 / 100 / sqrt 2 :> R by apply: beta_denominator; linarith.
by rewrite ler_pdivr_mulr; move: large; linarith.
Qed.
