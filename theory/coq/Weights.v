(** * Appendix Lemma 1: a weight whose leading singular vectors are near those of X̄ is near Ū₁V̄₁ᵀ *)
From Rankstage Require Export Tangent.

Section Weights.
Variables (R : svdField) (m n : nat).
Variables (Xbar : 'M[R]_(m, n)) (d : seq (triple R m n)) (w : triple R m n -> R) (a : R).
Implicit Type t : triple R m n.
Local Notation r := (\rank Xbar).
Local Notation D := (leading_sign r d - sign Xbar).
Hypotheses (F : frame d) (a0 : 0 <= a) (trailing : {in drop r d, forall t, 0 <= w t <= a}).

Lemma weight_across top : a <= top -> {in take r d, forall t, 0 <= w t <= top} ->
  spectral (across Xbar (comb w d)) <= a + (top - a) * spectral D ^+ 2.
Proof.
move=> atop leading; have room : 0 <= top - a by rewrite subr_ge0.
have bound0 : 0 <= a + (top - a) * spectral D ^+ 2 by rewrite addr_ge0 // mulr_ge0 ?sqr_ge0.
apply: spectral_le => // u v; rewrite across_adjoint across_outer.
move: (projector_shortens (left_rest Xbar) u) (projector_shortens (right_rest Xbar) v).
move: (@left_rest_ip _ _ _ Xbar u) (@right_rest_ip _ _ _ Xbar v).
move: (u *m _) (v *m _) => u' v' left_apart right_apart shorter_u shorter_v.
pose low t := Num.min (w t) a.
have -> : comb w d = comb low d + comb (fun t => w t - low t) (take r d).
  rewrite !(comb_cut r _ d) addrAC combD; congr (_ + _); apply: eq_comb => t; first by rewrite addrC subrK.
  by case/trailing/andP => _ le; rewrite /low min_l.
have flat : bounded (comb low d) a.
  apply: bounded_comb => // t; rewrite -{1}(cat_take_drop r d) mem_cat le_minr le_minl a0 lexx orbT !andbT.
  by case/orP => [/leading|/trailing] /andP[].
have /(comb_on_outer u' v') peaks : {in take r d, forall t, 0 <= w t - low t <= top - a}.
  by move=> t /leading; rewrite /low; case: (lerP (w t) a); move: atop; linarith.
have left : \sum_(t <- take r d) ip u' (lv t) ^+ 2 <= spectral D ^+ 2 * ip u' u'.
  apply: le_trans (left_image_le u' D); rewrite mulmxBr [u' *m sign _]mul_comb.
  rewrite [X in _ *m _ - X]big1_seq => [|t /left_apart->]; last by rewrite mulr0 scale0r.
  by rewrite subr0 (left_image _ _ (frame_take r F)); apply: ler_sum => t _; linarith.
have right : \sum_(t <- take r d) ip v' (rv t) ^+ 2 <= spectral D ^+ 2 * ip v' v'.
  apply: le_trans (right_image_le v' D); rewrite linearB /= mulmxBr [v' *m (sign _)^T]mul_combT.
  rewrite [X in _ *m _ - X]big1_seq => [|t /right_apart->]; last by rewrite mulr0 scale0r.
  by rewrite subr0 (right_image _ _ (frame_take r F)); apply: ler_sum => t _; linarith.
move: (flat u' v') peaks (ler_wpmul2l room (ler_add left right)) (ler_wpmul2l bound0 (ler_add shorter_u shorter_v)).
by rewrite (ipDl (comb low d)); linarith.
Qed.

Lemma trailing_on_one_side j k (f : triple R m n -> 'rV[R]_j) (M : 'M_(j, k)) : ortho f (drop r d) ->
  {in drop r d, forall x, ip (f x *m M) (f x *m M) = \sum_(t <- svd Xbar) 1 ^+ 2 * ip (f x) (f t) ^+ 2} ->
  \sum_(t <- svd Xbar) \sum_(x <- drop r d) w x ^+ 2 * ip (f t) (f x) ^+ 2 <= a ^+ 2 * ip M M.
Proof.
move=> o image; apply: le_trans (ler_wpmul2l (sqr_ge0 a) (bessel_rows M o)).
rewrite exchange_big mulr_sumr /=; apply: ler_sum_in => x xd; rewrite image // mulr_sumr.
apply: ler_sum => t _; have /andP[w0 wa] := trailing xd.
by rewrite expr1n mul1r (ipC (f t)) ler_wpmul2r ?sqr_ge0 ?le_square.
Qed.

Lemma trailing_along : frob (along Xbar (comb w (drop r d))) <= sqrt 2 * a * frob D.
Proof.
have F2 := frame_drop r F; have Fbar := svd_frame Xbar; have [_ l2 r2] := F2.
have [_] := F; rewrite -{1 2}(cat_take_drop r d) => l r'.
apply: frob_le; first by rewrite !mulr_ge0 ?sqrtr_ge0.
apply: le_trans (along_by_sides _ _) _; rewrite !ip_span.
under eq_bigr do rewrite (left_image _ _ F2); under [X in _ + X]eq_bigr do rewrite (right_image _ _ F2).
apply: le_trans (ler_add (trailing_on_one_side (M := D) l2 _) (trailing_on_one_side (M := D^T) r2 _)) _.
- move=> x xd; rewrite mulmxBr [_ *m leading_sign _ _]mul_comb big1_seq => [|t td].
    by rewrite sub0r ipNl ipNr opprK left_image.
  by rewrite ipC (ortho_apart l td xd) mulr0 scale0r.
- move=> x xd; rewrite linearB /= mulmxBr [_ *m (leading_sign _ _)^T]mul_combT big1_seq => [|t td].
    by rewrite sub0r ipNl ipNr opprK right_image.
  by rewrite ipC (ortho_apart r' td xd) mulr0 scale0r.
by rewrite ip_tr !exprMn sqr_sqrt2 sqr_frob; linarith.
Qed.

Lemma weight_along miss : 0 <= miss -> {in take r d, forall t, `|1 - w t| <= miss} ->
  frob (along Xbar (comb w d - sign Xbar)) <= (1 + sqrt 2 * a) * frob D + sqrt r%:R * miss.
Proof.
move=> miss0 leading; pose short := comb (fun t => w t - 1) (take r d).
have -> : comb w d - sign Xbar = D + short + comb w (drop r d).
  rewrite (comb_cut r) addrAC; congr (_ + _); rewrite addrAC combD; congr (_ - _).
  by apply: eq_comb => t _; rewrite addrC subrK.
have small : frob short <= sqrt r%:R * miss.
  apply: frob_le; first by rewrite mulr_ge0 ?sqrtr_ge0.
  rewrite (ip_combs _ _ (frame_take r F)) exprMn sqr_sqrtr ?ler0n // mulrC.
  apply: le_trans (ler_sum_in (g := fun=> miss ^+ 2) _) _.
    by move=> t /leading; rewrite ler_norml; nlinarith.
  by rewrite sum_const ler_wpmul2l ?sqr_ge0 // ler_nat size_take_le.
rewrite alongD; apply: le_trans (frobD _ _) _.
by move: trailing_along small (along_shortens Xbar (D + short)) (frobD D short); linarith.
Qed.
End Weights.

Theorem lemma_1 : always Lemma_1.
Proof.
move=> R m n P W d /andP[r0 _] [F down ->] /=; have [p _ _] := F; set r := \rank _ in r0 *.
have trailing : {in drop r d, forall t, 0 <= sv t <= nth_sv d r}.
  by move=> t td; rewrite nth_sv_drop // p // (mem_drop td).
split.
  apply: weight_across; rewrite ?nth_sv_ge0 ?nth_sv_falls // => t /mem_take td.
  by rewrite p // nth_sv_top.
rewrite -opprB alongN frobN; apply: weight_along; rewrite ?nth_sv_ge0 ?le_maxr ?normr_ge0 // => t td.
have low : nth_sv d r.-1 <= sv t by apply: nth_sv_take; rewrite ?prednK.
have high := nth_sv_top down (mem_take td).
rewrite le_maxr; apply/orP; case: (lerP (sv t) 1) => [le1|gt1]; [right | left].
  by apply: le_trans (ler_norm _); move: low; linarith.
by rewrite distrC; apply: le_trans (ler_norm _); move: high; linarith.
Qed.
