(** * Restricted eigenvalues, and Appendix Lemmas 3 and 4 *)
From Rankstage Require Export Blocks.

Section Restricted.
Variables (R : svdField) (m n : nat) (P : problem R m n).
Implicit Types (t : triple R m n) (d : seq (triple R m n)) (H X Y Z : 'M[R]_(m, n)).
Local Notation sv := (@sv R m n).
Local Notation A := (operator P).
Local Notation energy := (energy P).

Lemma energyC Y Z : energy Y Z = energy Z Y.
Proof. exact: ipC. Qed.
Lemma energyD X Y Z : energy X (Y + Z) = energy X Y + energy X Z.
Proof. by rewrite /Statements.energy linearD ipDr. Qed.
Lemma energyZ a Y Z : energy Y (a *: Z) = a * energy Y Z.
Proof. by rewrite /Statements.energy linearZZ ipZr. Qed.
Lemma energy_sum Y (T : Type) (l : seq T) F : energy Y (\sum_(i <- l) F i) = \sum_(i <- l) energy Y (F i).
Proof. by rewrite /Statements.energy linear_sum ip_sumr. Qed.
Lemma energy_ge0 Z : 0 <= energy Z Z.
Proof. exact: ip_ge0. Qed.
Lemma energy_line Y Z a : energy (Y + a *: Z) (Y + a *: Z) = energy Y Y + 2 * a * energy Y Z + a ^+ 2 * energy Z Z.
Proof. by rewrite /Statements.energy linearD linearZZ ip_line. Qed.

Lemma measured_at_most k x Z : 0 <= x -> at_most P k x -> (\rank Z <= k)%N -> frob (A Z) <= sqrt x * frob Z.
Proof. by move=> x0 high rk; rewrite -sqrtrM // ler_wsqrtr //; apply: high. Qed.

(** The form ⟨𝒜Y, 𝒜Z⟩ − low·⟨Y, Z⟩ is not negative at the ranks where low ≤ ϑ₋. *)
Definition excess low Y Z := energy Y Z - low * ip Y Z.

Lemma excess_ge0 k low Z : at_least P k low -> (\rank Z <= k)%N -> 0 <= excess low Z Z.
Proof. by move=> H /H; rewrite subr_ge0. Qed.
Lemma excessC low Y Z : excess low Y Z = excess low Z Y.
Proof. by rewrite /excess energyC ipC. Qed.
Lemma excessZ low a Y Z : excess low Y (a *: Z) = a * excess low Y Z.
Proof. by rewrite /excess energyZ ipZr; linarith. Qed.
Lemma excess0 low Y : excess low Y 0 = 0.
Proof. by rewrite -(scale0r 0) excessZ mul0r. Qed.
Lemma excess_sum low Y (T : Type) (l : seq T) F : excess low Y (\sum_(i <- l) F i) = \sum_(i <- l) excess low Y (F i).
Proof. by rewrite /excess energy_sum ip_sumr mulr_sumr -sumrB. Qed.
Lemma excess_line low Y Z a :
  excess low (Y + a *: Z) (Y + a *: Z) = excess low Y Y + 2 * a * excess low Y Z + a ^+ 2 * excess low Z Z.
Proof. by rewrite /excess energy_line ip_line; linarith. Qed.

Lemma rank_line k l Y Z a : (\rank Y <= k)%N -> (\rank Z <= l)%N -> (\rank (Y + a *: Z)%R <= k + l)%N.
Proof. by move=> rY rZ; rewrite (leq_trans (mxrank_add _ _)) // leq_add // (leq_trans (mxrank_scale _ _)). Qed.

Lemma cross_energy k l low spread Y Z : at_least P (k + l) low -> 0 <= spread -> at_most P l (low + spread) ->
  (\rank Y <= k)%N -> (\rank Z <= l)%N -> ip Y Z = 0 ->
  energy Y Z ^+ 2 <= excess low Y Y * (spread * l%:R) * spectral Z ^+ 2.
Proof.
move=> least spread0 most rY rZ YZ.
have Y0 := excess_ge0 least (leq_trans rY (leq_addr _ _)).
have Z0 := excess_ge0 least (leq_trans rZ (leq_addl _ _)).
have plane : excess low Y Z ^+ 2 <= excess low Y Y * excess low Z Z.
  by apply: discriminant Z0 _ => a; rewrite -excess_line (excess_ge0 least) ?rank_line.
rewrite {1}/excess YZ mulr0 subr0 in plane; apply: le_trans plane _; rewrite -mulrA ler_wpmul2l //.
have size : ip Z Z <= l%:R * spectral Z ^+ 2.
  by apply: le_trans (frob_by_rank Z) _; rewrite ler_wpmul2r ?sqr_ge0 ?ler_nat.
by move: (most Z rZ) (ler_wpmul2l spread0 size); rewrite /excess; linarith.
Qed.

Lemma rest_energy s H d (z K : R) : (0 < s)%N -> 0 <= K -> frame d -> descending d ->
  {in drop s d, forall t, ip H (atom t) = 0} ->
  (forall B, (\rank B <= s)%N -> ip H B = 0 -> z * energy H B <= K * spectral B) ->
  z * energy H (comb sv (drop s d)) <= K / s%:R * \sum_(t <- d) sv t.
Proof.
move=> s0 K0 F down apart bound.
have sumE l : z * energy H (comb sv l) = \sum_(t <- l) z * energy H (sv t *: atom t) by rewrite energy_sum mulr_sumr.
rewrite sumE; apply: shelling; rewrite ?divr_ge0 ?ler0n // => block M sub sz M0 flat.
have Fb := frame_subseq sub (frame_drop s F); rewrite -sumE; apply: le_trans (bound _ _ _) _.
- exact: leq_trans (rank_comb _ _) sz.
- by rewrite ip_comb big1_seq // => t /(mem_subseq sub)/apart->; rewrite mulr0.
have mean0 : 0 <= M / s%:R by rewrite divr_ge0 ?ler0n.
rewrite mulrAC -mulrA ler_wpmul2l // spectral_le //; apply: bounded_comb => // t td; have [p _ _] := Fb.
by rewrite p // ler_pdivl_mulr ?ltr0n ?flat.
Qed.
End Restricted.

Theorem lemma_3 : always Lemma_3.
Proof.
move=> R m n P k l low high low0 least most Y Z rY rZ YZ; set q := sqrt (_ - 1).
have spread0 : 0 <= low * q ^+ 2 by rewrite mulr_ge0 ?sqr_ge0 ?ltW.
have most' : at_most P l (low + low * q ^+ 2).
  have ratio : high / low - 1 <= q ^+ 2.
    by case: (lerP 0 (high / low - 1)) => [/sqr_sqrtr->//|/ltW/le_trans->//]; apply: sqr_ge0.
  move=> B /most/le_trans-> //; rewrite ler_wpmul2r ?ip_ge0 //.
  by apply: le_from (ler_wpmul2l (ltW low0) ratio) _; field; rewrite gt_eqF.
apply: le_root; first by rewrite !mulr_ge0 ?sqrtr_ge0 ?invr_ge0 ?ler0n ?energy_ge0 ?spectral_ge0.
rewrite !exprMn sqr_frob (sqr_sqrtr (ler0n _ l)).
move: (ler_wpmul2r (ip_ge0 Y) (cross_energy least spread0 most' rY rZ YZ)).
move: (mulr_ge0 (ler0n R l) (sqr_ge0 (q * spectral Z * (energy P Y Y - 2 * low * ip Y Y)))).
by rewrite /excess; linarith.
Qed.

Theorem lemma_4 : always Lemma_4.
Proof.
move=> R m n P L Q G d H l s low high pi s0 _ [Q_sym _] within keptH rank low0 least high0 most pi0 angle.
have [F down _] := within.1; set q := pi / s%:R * _; set K := kept L Q s d (G - H).
have rH : (\rank H <= l + s)%N by rewrite -keptH rank_kept.
have rK : (\rank K <= l + s)%N by rewrite rank_kept.
have E0 := energy_ge0 P H; have H0 := frob_ge0 H.
have q0 : 0 <= q by rewrite !mulr_ge0 ?invr_ge0 ?ler0n ?nuclear_ge0.
rewrite le_maxr; apply/orP; case: (lerP (frob H) q) => [small|large]; [left | right].
  by move: (ler_wpmul2l (mulr_ge0 low0 H0) small) (mulr_ge0 (mulr_ge0 high0 H0) (frob_ge0 K)); linarith.
have rest : - frob H * energy P H (comb (@sv R m n) (drop s d)) <= q * energy P H H.
  apply: le_trans (rest_energy (K := pi * energy P H H) s0 (mulr_ge0 pi0 E0) F down _ _) _.
  - by move=> t td; rewrite -keptH (kept_apart Q_sym within).
  - move=> B rB HB; have := angle ((-1) *: H) B (leq_trans (mxrank_scale _ _) rH) rB.
    rewrite ipZl HB mulr0 => /(_ erefl).
    by rewrite frobZ normrN1 energyZ !(energyC _ (-1 *: H)) !energyZ (energyC _ B); linarith.
  by rewrite /q (nuclear_within within); linarith.
have inside : - energy P H K <= high * frob H * frob K.
  have := cauchy_schwarz (operator P H) (- operator P K); rewrite ipNr frobN => /le_trans-> //.
  apply: le_trans (ler_pmul (frob_ge0 _) (frob_ge0 _) (measured_at_most high0 most rH) (measured_at_most high0 most
    rK)) _.
  by rewrite -{3}(sqr_sqrtr high0); linarith.
have -> : G = H + K + comb (@sv R m n) (drop s d).
  by rewrite /K keptB keptH (addrC H) subrK (kept_plus_rest s Q_sym within).
rewrite (energyD _ _ (H + K)) (energyD _ _ H) -(ler_pmul2l (le_lt_trans q0 large)); move: large;
  rewrite -subr_gt0 => /ltW room.
by move: rest (ler_wpmul2l H0 inside) (ler_wpmul2l room (least H rH)); rewrite -sqr_frob; linarith.
Qed.
