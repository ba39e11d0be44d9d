(** * Lemma B, which is Appendix Lemma 2 for any rank: U₁V₁ᵀ moves by at most e/(σ − e/√2) *)
From Rankstage Require Export Tangent.

Section Perturbation.
Variables (R : svdField) (m n : nat).
Implicit Types (t : triple R m n) (d : seq (triple R m n)).
Local Notation sv := (@sv R m n).
Local Notation ones := (comb (fun _ : triple R m n => 1)).

(** U₁V₁ᵀ maximises ⟨·, X⟩ among such matrices, with a growth that the gap between singular values gives. *)
Lemma growth d1 d2 d' (low high : R) : frame (d1 ++ d2) -> frame d' -> size d' = size d1 ->
  0 <= high <= low -> {in d1, forall t, low <= sv t} -> {in d2, forall t, sv t <= high} ->
  (low - high) * ip (ones d1 - ones d') (ones d1 - ones d') <= 2 * ip (ones d1 - ones d') (comb sv (d1 ++ d2)).
Proof.
move=> F F' sz /andP[h0 hl] L H; have F1 := frame_subseq (prefix_subseq d1 d2) F.
set S := ones d1; set S' := ones d'.
have SS : ip S S = (size d1)%:R by rewrite ip_combs // sum_const !mul1r.
have S'S' : ip S' S' = (size d1)%:R by rewrite ip_combs // sum_const !mul1r sz.
have SX : ip S (comb sv (d1 ++ d2)) = \sum_(t <- d1) sv t.
  rewrite ipC ip_comb; apply: eq_big_seq => t td.
  by rewrite mul1r ip_comb_atom // mem_cat td.
have top : low * ((size d1)%:R - ip S' S) <= \sum_(t <- d1) sv t - ip S' (comb sv d1).
  rewrite !ip_comb -[_%:R]mul1r -sum_const -!sumrB mulr_sumr; apply: ler_sum_in => t td.
  by move: (bounded_atom (bounded_ones F') F1 td) (L t td); rewrite -/S'; nlinarith.
have bottom : high * ip S' S + ip S' (comb sv d2) <= high * (size d1)%:R.
  pose w t := Num.min (sv t) high; have B : bounded (comb w (d1 ++ d2)) high.
    apply: bounded_comb => // t td; have [/(_ t td) t0 _ _] := F.
    by rewrite le_minr le_minl t0 h0 lexx orbT.
  have -> : high * ip S' S + ip S' (comb sv d2) = ip S' (comb w (d1 ++ d2)).
    rewrite !ip_comb big_cat mulr_sumr /=; congr (_ + _); apply: eq_big_seq => t td.
      by rewrite mul1r /w min_r // (le_trans hl) ?L.
    by rewrite /w min_l ?H.
  rewrite -sz -sum_const ipC ip_comb; apply: ler_sum_in => t td.
  by rewrite mul1r (bounded_atom B F').
rewrite !(ipBl S) !(ipBr S) SX (ipC S S') SS S'S' {1}/comb big_cat ipDr -!/(comb _ _).
by move: top bottom; linarith.
Qed.

Variables (Xbar X : 'M[R]_(m, n)) (d : seq (triple R m n)).
Local Notation r := (\rank Xbar).
Local Notation sigma := (nth_sv (svd Xbar) r.-1).
Local Notation e := (frob (X - Xbar)).
Hypotheses (r0 : (0 < r)%N) (Xd : is_svd X d).

(** What the proof needs of Mirsky's inequality. *)
Lemma gap_bound : sigma - nth_sv d r.-1 + nth_sv d r <= sqrt 2 * e.
Proof.
have [|w [w1 wE _ first]] := weyl_vector (k := r.-1) (svdP Xbar) Xd; first by rewrite size_svd prednK.
rewrite -[Xbar - X]opprB linearN mulmxN frobN /= in first.
case: (ltnP r (size d)) => [long|short]; last first.
  move: first (image_unit (X - Xbar) w1) (frob_ge0 (X - Xbar)) (@sqrt2_between R).
  by rewrite (nth_sv_default short); nlinarith.
have [v [v1 _ apart]] := weyl_vector Xd (svdP Xbar) long.
rewrite [nth_sv (svd Xbar) r]nth_sv_default ?size_svd // subr0 => second.
have vw : ip v w = 0.
  by rewrite wE prednK // ip_sumr big1_seq // => t /apart zero; rewrite ipZr zero mulr0.
have o : ortho id [:: v; w] by do 2?apply: ortho_cons => //; move=> x; rewrite inE => /eqP->.
have := bessel_rows (X - Xbar)^T o; rewrite big_cons big_seq1 ip_tr -!sqr_frob /=.
move: first second; set y := frob (w *m _); set z := frob (v *m _) => first second both.
suff: y + z <= sqrt 2 * e by move: first second; linarith.
apply: le_root; first by rewrite mulr_ge0 ?sqrtr_ge0.
by rewrite exprMn sqr_sqrt2; move: both (sqr_ge0 (y - z)); linarith.
Qed.

Theorem sign_moves_little : sqrt 2 * e < sigma ->
  frob (leading_sign r d - sign Xbar) * (2 * sigma - sqrt 2 * e) <= 2 * e.
Proof.
move=> near; have [F down E] := Xd.
have gap : nth_sv d r < nth_sv d r.-1 by move: near gap_bound; linarith.
have sz : size (take r d) = r.
  apply: size_takel; rewrite -(prednK r0); apply: contraTT gap; rewrite -leqNgt -leNgt => H.
  by rewrite (nth_sv_default H) nth_sv_ge0.
set D := _ - sign Xbar.
have up : (nth_sv d r.-1 - nth_sv d r) * ip D D <= 2 * ip D X.
  rewrite E -[in comb sv d](cat_take_drop r d); apply: growth; rewrite ?cat_take_drop ?sz ?size_svd //.
  - exact: svd_frame.
  - by rewrite nth_sv_ge0 // ltW.
  - by move=> t; rewrite -{1}(prednK r0); apply: nth_sv_take.
  by move=> t; apply: nth_sv_drop.
have back : (sigma - 0) * ip (- D) (- D) <= 2 * ip (- D) Xbar.
  have Fbar := svd_frame Xbar.
  rewrite opprB -[X in _ <= _ * ip _ X](svdE Xbar) -[in comb sv _](cats0 (svd Xbar)).
  apply: growth; rewrite ?cats0 ?sz ?size_svd ?lexx ?nth_sv_ge0 //; first exact: frame_take.
  by move=> t td; apply: nth_sv_take (svd_descending _) _; rewrite // prednK // -size_svd take_size.
have := frob_ge0 D; rewrite le0r => /orP[/eqP->|D0]; first by move: (frob_ge0 (X - Xbar)); linarith.
rewrite -(ler_pmul2l D0); move: up back (ler_wpmul2l (ip_ge0 D) gap_bound) (cauchy_schwarz D (X - Xbar)).
by rewrite (ipBr X) !(ipNl D) !ipNr -sqr_frob; linarith.
Qed.
End Perturbation.

Section Beta.
Variable R : rcfType.

Lemma beta_denominator (x : R) : 0 < x -> 2 * x < 1 -> 1 / 2 < 1 - x / sqrt 2.
Proof. by rewrite inv_sqrt2; move: (@sqrt2_between R); nlinarith. Qed.

Lemma sharp_beta_gt0 (x : R) : 0 < x -> 2 * x < 1 -> 0 < sharp_beta x.
Proof. by move=> x0 x1; apply: divr_gt0 => //; move: (beta_denominator x0 x1); linarith. Qed.

Lemma relative_error (sigma E : R) : 0 < E -> separated sigma E -> 0 < E / sigma /\ 2 * (E / sigma) < 1.
Proof.
rewrite /separated => E0 apart; have sigma0 : 0 < sigma by move: E0 apart; linarith.
by rewrite divr_gt0 // mulrA ltr_pdivr_mulr // mul1r.
Qed.
End Beta.

Theorem sharp_beta_is_valid : Sharp_beta_is_valid.
Proof.
move=> R x x0 x1; have large := beta_denominator x0 x1; split=> //.
  by rewrite ltr_pdivr_mulr; move: x1 large; linarith.
move=> y /andP[y0 yx]; apply: (ltr_fraction (ltW y0) yx); first by move: large; linarith.
by rewrite inv_sqrt2; move: yx (@sqrt2_gt0 R); nlinarith.
Qed.

Theorem lemma_B : always Lemma_B.
Proof.
move=> R m n P X d E r0 Xd E0; rewrite /error /separated /sigma_r => close apart.
have [x0 x1] := relative_error E0 apart; have := sign_moves_little r0 Xd.
move: close apart x0 x1 (frob_ge0 (X - truth P)) (frob_ge0 (leading_sign (\rank (truth P)) d - sign (truth P))).
set e := frob (X - _); set D := frob _; set sigma := nth_sv _ _ => close apart x0 x1 e0 D0 bound.
have sigma0 : 0 < sigma by move: E0 apart; linarith.
have /bound moved : sqrt 2 * e < sigma by move: e0 close apart (@sqrt2_between R); nlinarith.
rewrite ler_pdivl_mulr; last by move: (beta_denominator x0 x1); linarith.
rewrite -(ler_pmul2r sigma0) inv_sqrt2.
have -> : D * (1 - E / sigma * (sqrt 2 / 2)) * sigma = D * (sigma - E * sqrt 2 / 2) by field; rewrite gt_eqF.
by rewrite divfK ?gt_eqF //; move: moved close (ler_wpmul2l (mulr_ge0 D0 (sqrtr_ge0 2)) close); linarith.
Qed.

Theorem lemma_2 : with_valid_beta Lemma_2_with.
Proof.
move=> R beta valid m n P X d E r0 Xd E0 close apart; have [x0 x1] := relative_error E0 apart.
by have [le _ _] := valid _ x0 x1; apply: le_trans le; apply: lemma_B Xd _ close _.
Qed.
