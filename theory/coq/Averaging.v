(** * Two averages that carry a bound on ϑ₋ to a higher rank

    Both are expectations in the informal proof of Theorem A. Here each is an induction on one draw at a time. *)
From Rankstage Require Export Restricted.

Section Averaging.
Variables (R : svdField) (m n : nat) (P : problem R m n).
Implicit Types (t : triple R m n) (d : seq (triple R m n)) (K Z : 'M[R]_(m, n)).
Local Notation sv := (@sv R m n).
Local Notation square low Z := (excess P low Z Z).

Lemma atom_excess s low spread d t : (0 < s)%N -> at_most P s (low + spread) -> frame d -> t \in d ->
  square low (atom t) <= spread.
Proof.
move=> s0 most F td; have := most (atom t); rewrite -{1}[atom t]scale1r (leq_trans (rank_atom _ _)) // => /(_ isT).
by rewrite /excess (ortho_unit (frame_atoms F) td); linarith.
Qed.

(** Maurey's argument: replace each of j copies of Z by ‖Z‖_*·uᵢvᵢᵀ, drawn with probability σᵢ/‖Z‖_*. *)
Lemma sampled_copies k s low spread Z b j K : (0 < s)%N -> at_least P k low -> at_most P s (low + spread) ->
  (\rank K + j <= k)%N ->
  0 <= square low (K + (j%:R * b) *: Z) + j%:R * b ^+ 2 * (spread * nuclear Z ^+ 2 - square low Z).
Proof.
move=> s0 least most; have [->|Z0] := eqVneq Z 0.
  move=> rk; rewrite scaler0 addr0 excess0 /nuclear svd0 big_nil.
  by move: (excess_ge0 least (leq_trans (leq_addr _ _) rk)); linarith.
have size0 : 0 < nuclear Z by move: (ip_gt0 Z0) (dual_norms Z Z) (spectral_ge0 Z) (nuclear_ge0 Z); nlinarith.
elim: j K => [|j IH] K; first by rewrite addn0 !mul0r scale0r !addr0; apply: excess_ge0.
move=> rk; pose V := K + (j%:R * b) *: Z.
pose base := square low V + j%:R * b ^+ 2 * (spread * nuclear Z ^+ 2 - square low Z) + (b * nuclear Z) ^+ 2 * spread.
have one t : t \in svd Z -> 0 <= sv t * base + 2 * b * nuclear Z * excess P low V (sv t *: atom t).
  move=> td; have /IH : (\rank (K + (b * nuclear Z) *: atom t)%R + j <= k)%N.
    apply: leq_trans rk; rewrite addnS -addSn leq_add2r -addn1 (leq_trans (mxrank_add _ _)) //.
    by rewrite leq_add2l rank_atom.
  rewrite addrAC -/V excess_line excessZ => /(mulr_ge0 (ltW (svd_gt0 td))).
  move: (ler_wpmul2l (mulr_ge0 (ltW (svd_gt0 td)) (sqr_ge0 (b * nuclear Z))) (atom_excess s0 most (svd_frame Z) td)).
  by rewrite /base; linarith.
have := sum_in_ge0 one; rewrite big_split /= -mulr_suml -mulr_sumr -excess_sum -/(comb sv _) svdE -/(nuclear Z).
rewrite -[j.+1]addn1 natrD [(_ + _) * b]mulrDl mul1r scalerDl addrA -/V [square low (V + _)]excess_line => mean.
by rewrite -(ler_pmul2l size0); move: mean; rewrite /base; linarith.
Qed.

(** The mean over all ways to leave one triple out. *)
Lemma leave_one_out k low j d : (1 < k)%N -> at_least P k low -> (size d <= k + j)%N ->
  0 <= (k%:R - 1) * square low (comb sv d) + j%:R * \sum_(t <- d) square low (sv t *: atom t).
Proof.
move=> k1 least; have k2 : 2 <= k%:R :> R by rewrite ler_nat.
have diagonal0 l : 0 <= \sum_(t <- l) square low (sv t *: atom t).
  by apply: sumr_ge0 => t _; rewrite (excess_ge0 least) // (leq_trans (rank_atom _ _)) // ltnW.
elim: j d => [|j IH] d.
  by rewrite addn0 => /(leq_trans (rank_comb sv d))/(excess_ge0 least); move: k2; nlinarith.
rewrite addnS leq_eqVlt ltnS -[j.+1]addn1 natrD => /predU1P[full|/IH]; last by move: (diagonal0 d); linarith.
set T := square low _; set D := \sum_(t <- d) _.
have one t : t \in d -> 0 <= (k%:R - 1) * T + j%:R * D - 2 * (k%:R - 1) * excess P low (comb sv d) (sv t *: atom t)
                             + (k%:R - 1 - j%:R) * square low (sv t *: atom t).
  move=> td; have := IH (rem t d); rewrite size_rem // full => /(_ (leqnn _)).
  have -> : comb sv (rem t d) = comb sv d + (-1) *: (sv t *: atom t).
    by rewrite [comb sv d](big_rem t td) /= scaleN1r addrAC subrr add0r.
  by rewrite excess_line -/T /D (big_rem t td) /=; linarith.
have := sum_in_ge0 one; rewrite big_split sumrB /= sum_const -!mulr_sumr -excess_sum -/(comb sv d) -/T -/D.
rewrite full -addn1 !natrD => mean; have size0 : 0 < k%:R + j%:R - 1 :> R by move: k2 (ler0n R j); linarith.
by rewrite -(ler_pmul2l size0); move: mean; linarith.
Qed.

Lemma wider_rank k j low high : (1 < k)%N -> at_least P k low -> at_most P k high ->
  at_least P (k + j) (low - j%:R * (high - low) / (k%:R - 1)).
Proof.
move=> k1 least most Z rZ; have k0 : 0 < k%:R - 1 :> R by rewrite subr_gt0 ltr1n.
have most' : at_most P k (low + (high - low)) by rewrite addrC subrK.
have diagonal : \sum_(t <- svd Z) square low (sv t *: atom t) <= (high - low) * ip Z Z.
  rewrite -{2 3}(svdE Z) (ip_combs _ _ (svd_frame Z)) mulr_sumr; apply: ler_sum_in => t td.
  rewrite excessZ excessC excessZ.
  by move: (ler_wpmul2l (sqr_ge0 (sv t)) (atom_excess (ltnW k1) most' (svd_frame Z) td)); linarith.
have := @leave_one_out k low j (svd Z) k1 least; rewrite size_svd svdE => /(_ rZ) mean.
rewrite -(ler_pmul2r k0) mulrAC mulrBl divfK ?gt_eqF //.
by move: mean (ler_wpmul2l (ler0n R j) diagonal); rewrite {1}/excess; linarith.
Qed.
End Averaging.
