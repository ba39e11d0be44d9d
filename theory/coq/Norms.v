(** * The spectral and the nuclear norm, their duality, and the inequalities of Weyl and von Neumann *)
From Rankstage Require Export Frames.

Section Norms.
Variables (R : svdField) (m n : nat).
Implicit Types (t : triple R m n) (d : seq (triple R m n)) (W X Y Z : 'M[R]_(m, n)).
Local Notation sv := (@sv R m n).

(** ‖W‖ ≤ x, in a form that is linear in W and x. *)
Definition bounded W x := forall (u : 'rV_m) (v : 'rV_n), 2 * ip W (u^T *m v) <= x * (ip u u + ip v v).

Lemma comb_on_outer w d x u v : {in d, forall t, 0 <= w t <= x} ->
  2 * ip (comb w d) (u^T *m v) <= x * (\sum_(t <- d) ip u (lv t) ^+ 2 + \sum_(t <- d) ip v (rv t) ^+ 2).
Proof.
move=> range; rewrite ipC ip_comb -big_split !mulr_sumr; apply: ler_sum_in => t /range/andP[w0 wx] /=.
rewrite ip_outer; move: (ip u _) (ip v _) => p q.
by move: (ler_wpmul2r (addr_ge0 (sqr_ge0 p) (sqr_ge0 q)) wx) (mulr_ge0 w0 (sqr_ge0 (p - q))); linarith.
Qed.

Lemma bounded_comb w d x : frame d -> 0 <= x -> {in d, forall t, 0 <= w t <= x} -> bounded (comb w d) x.
Proof.
move=> [_ l r] x0 range u v; apply: le_trans (comb_on_outer u v range) _.
exact: (ler_wpmul2l x0 (ler_add (bessel u l) (bessel v r))).
Qed.

Lemma bounded_ones d : frame d -> bounded (comb (fun=> 1) d) 1.
Proof. by move=> F; apply: bounded_comb F ler01 _ => t _; rewrite ler01 lexx. Qed.

Lemma bounded_atom W x d t : bounded W x -> frame d -> t \in d -> ip W (atom t) <= x.
Proof.
by move=> B [_ l r] td; have := B (lv t) (rv t); rewrite (ortho_unit l td) (ortho_unit r td) /atom; linarith.
Qed.

Lemma bounded_ip W x d : bounded W x -> frame d -> ip W (comb sv d) <= x * \sum_(t <- d) sv t.
Proof.
move=> B F; rewrite ip_comb mulr_sumr; apply: ler_sum_in => t td; have [p _ _] := F.
by rewrite mulrC ler_wpmul2r ?p ?(bounded_atom B F).
Qed.

Lemma ip_ones d : frame d -> ip (comb (fun=> 1) d) (comb sv d) = \sum_(t <- d) sv t.
Proof. by move/ip_combs->; apply: eq_bigr => t _; rewrite mulr1. Qed.

(** ** The image of a vector *)
Lemma image_small (w : 'rV_n) d k : frame d -> descending d -> {in take k d, forall t, ip w (rv t) = 0} ->
  ip (w *m (comb sv d)^T) (w *m (comb sv d)^T) <= nth_sv d k ^+ 2 * ip w w.
Proof.
move=> F down apart; rewrite right_image // (sum_cut k) big1_seq ?add0r => [|t /apart->]; last by linarith.
have [p _ r] := frame_drop k F; apply: le_trans (ler_wpmul2l (sqr_ge0 _) (bessel w r)).
rewrite mulr_sumr; apply: ler_sum_in => t td.
by rewrite ler_wpmul2r ?sqr_ge0 // le_square ?p ?nth_sv_drop.
Qed.

Lemma image_large (w : 'rV_n) d k : frame d -> descending d -> ip w w = 1 ->
  w = \sum_(t <- take k.+1 d) ip w (rv t) *: rv t -> nth_sv d k <= frob (w *m (comb sv d)^T).
Proof.
move=> F down w1 E; apply: le_root (frob_ge0 _) _; rewrite sqr_frob right_image // (sum_cut k.+1).
apply: ler_paddr; first by apply: sumr_ge0 => t _; rewrite -exprMn sqr_ge0.
rewrite -[_ ^+ 2]mulr1 -w1 {2}E ip_sumr mulr_sumr; apply: ler_sum_in => t td.
by rewrite ipZr -expr2 ler_wpmul2r ?sqr_ge0 // le_square ?nth_sv_ge0 ?nth_sv_take.
Qed.

Lemma image_unit (w : 'rV_n) Z : ip w w = 1 -> frob (w *m Z^T) <= frob Z.
Proof.
move=> w1; rewrite ler_wsqrtr // -(ip_tr Z).
have o : ortho id [:: w] by apply: ortho_cons.
by have := bessel_rows Z^T o; rewrite big_seq1.
Qed.

(** A unit vector among the k + 1 leading ones of d that is orthogonal to the k leading ones of d' shows the gap. *)
Lemma weyl_vector X Y d d' k : is_svd X d -> is_svd Y d' -> (k < size d)%N -> exists w : 'rV_n,
  [/\ ip w w = 1, w = \sum_(t <- take k.+1 d) ip w (rv t) *: rv t, {in take k d', forall t, ip w (rv t) = 0}
    & nth_sv d k - nth_sv d' k <= frob (w *m (X - Y)^T)].
Proof.
move=> [F down ->] [F' down' ->] long; have [_ _ r] := frame_take k.+1 F.
have [|w [w1 E apart]] := orthogonal_in_span (others := map (@rv R m n) (take k d')) r.
  by rewrite size_map (size_takel long) ltnS size_take_le.
have {}apart : {in take k d', forall t, ip w (rv t) = 0} by move=> t td; apply/apart/map_f.
exists w; split=> //; rewrite ler_subl_addr; apply: le_trans (image_large F down w1 E) _.
rewrite -{1}[comb sv d](subrK (comb sv d')) [(_ + comb sv d')^T]linearD mulmxDr; apply: le_trans (frobD _ _) _.
rewrite ler_add2l; apply: frob_le (nth_sv_ge0 _ F') _.
by have := image_small F' down' apart; rewrite w1 mulr1.
Qed.

Theorem weyl X Y d d' k : is_svd X d -> is_svd Y d' -> nth_sv d k <= nth_sv d' k + frob (X - Y).
Proof.
move=> Xd Yd; case: (ltnP k (size d)) => [long|short].
  by have [w [w1 _ _ gap]] := weyl_vector Xd Yd long; move: gap (image_unit (X - Y) w1); linarith.
by case: Yd => F' _ _; rewrite nth_sv_default // addr_ge0 ?frob_ge0 ?nth_sv_ge0.
Qed.

Corollary singular_values_unique X d d' k : is_svd X d -> is_svd X d' -> nth_sv d k = nth_sv d' k.
Proof. by move=> Xd Xd'; move: (weyl k Xd Xd') (weyl k Xd' Xd); rewrite subrr frob0; linarith. Qed.

(** ** Von Neumann's inequality, from Ky Fan's by Abel summation *)
Lemma sum_take_nth (g : triple R m n -> R) d k :
  \sum_(t <- take k d) g t = \sum_(i < k) nth 0 (map g d) i.
Proof.
elim: d k => [|t d IH] [|k]; rewrite ?big_nil ?big_ord0 //; first by rewrite big1 // => i _; rewrite nth_nil.
by rewrite big_cons big_ord_recl IH.
Qed.

Lemma ky_fan W d d' k : is_svd W d -> frame d' -> \sum_(t <- take k d') ip W (atom t) <= \sum_(t <- take k d) sv t.
Proof.
move=> [F down ->] F'; set x := nth_sv d k; have x0 : 0 <= x := nth_sv_ge0 k F; have [p _ _] := F.
have high t : t \in take k d -> x <= sv t.
  by move=> td; apply: nth_sv_take; rewrite // -(take_take (leqnSn k)) in td *; apply: mem_take td.
have -> : comb sv d = comb (fun t => Num.min (sv t) x) d + comb (fun t => sv t - x) (take k d).
  rewrite !(comb_cut k _ d) addrAC combD; congr (_ + _); apply: eq_comb => t td.
    by rewrite min_r ?high // addrC subrK.
  by rewrite min_l ?nth_sv_drop.
under eq_bigr do rewrite ipDl; rewrite big_split /=.
have flat : \sum_(t <- take k d') ip (comb (fun t => Num.min (sv t) x) d) (atom t) <= x * k%:R.
  apply: le_trans (ler_sum_in (g := fun=> x) _) _; last by rewrite sum_const ler_wpmul2l // ler_nat size_take_le.
  move=> t; apply: bounded_atom (frame_take k F'); apply: bounded_comb => // t' /p t0.
  by rewrite le_minr le_minl t0 x0 lexx orbT.
have peaks : \sum_(t <- take k d') ip (comb (fun t => sv t - x) (take k d)) (atom t) <= \sum_(t <- take k d) (sv t - x).
  under eq_bigr do rewrite -[atom _]scale1r; rewrite -ip_sumr ipC ip_comb; apply: ler_sum_in => t td.
  by rewrite ler_pimulr ?subr_ge0 ?high // (bounded_atom (bounded_ones (frame_take k F')) (frame_take k F)).
have full : x * (size (take k d))%:R = x * k%:R.
  by rewrite size_take; case: ltnP => // short; rewrite /x nth_sv_default // !mul0r.
by move: flat peaks; rewrite sumrB sum_const full; linarith.
Qed.

Theorem von_neumann W X d d' k : is_svd W d -> is_svd X d' -> (size d' <= k)%N ->
  ip W X <= \sum_(i < k) nth_sv d' i * nth_sv d i.
Proof.
move=> Wd [F' down' ->] short; pose y i := nth 0 [seq ip W (atom t) | t <- d'] i.
have -> : ip W (comb sv d') = \sum_(i < k) nth_sv d' i * y i.
  rewrite ip_comb -{1}(take_oversize short) sum_take_nth; apply: eq_bigr => i _.
  case: (ltnP i (size d')) => H; first by rewrite /nth_sv /y !(nth_map (0, 0, 0)).
  by rewrite nth_sv_default // mul0r nth_default ?size_map.
pose slack j := \sum_(i < j) nth_sv d i - \sum_(i < j) y i.
have slack0 j : 0 <= slack j by rewrite subr_ge0 -!sum_take_nth ky_fan.
suff abel j : nth_sv d' j * slack j <= \sum_(i < j) nth_sv d' i * nth_sv d i - \sum_(i < j) nth_sv d' i * y i.
  by move: (abel k) (mulr_ge0 (nth_sv_ge0 k F') (slack0 k)); linarith.
elim: j => [|j IH]; first by rewrite /slack !big_ord0; linarith.
move: IH (ler_wpmul2r (slack0 j.+1) (nth_sv_falls F' down' (leqnSn j))).
by rewrite /slack !big_ord_recr /=; linarith.
Qed.

(** ** The norms *)
Lemma svdP X : is_svd X (svd X).
Proof. by case: (chosenP (choice R) X). Qed.
Lemma svd_gt0 X t : t \in svd X -> 0 < sv t.
Proof. by case: (chosenP (choice R) X) => _ /(_ t). Qed.
Lemma size_svd X : size (svd X) = \rank X.
Proof. by case: (chosenP (choice R) X). Qed.
Lemma svd_frame X : frame (svd X).
Proof. by have [] := svdP X. Qed.
Lemma svd_descending X : descending (svd X).
Proof. by have [] := svdP X. Qed.
Lemma svdE X : comb sv (svd X) = X.
Proof. by have [] := svdP X. Qed.
Lemma svd0 : svd (0 : 'M[R]_(m, n)) = [::].
Proof. by apply: size0nil; rewrite size_svd mxrank0. Qed.
Lemma nth_sv_gt0 X i : (i < \rank X)%N -> 0 < nth_sv (svd X) i.
Proof. by rewrite -size_svd => H; rewrite /nth_sv (nth_map (0, 0, 0)) // (@svd_gt0 X) ?mem_nth. Qed.

Lemma spectral_ge0 X : 0 <= spectral X.
Proof. exact/nth_sv_ge0/svd_frame. Qed.
Lemma nuclear_ge0 X : 0 <= nuclear X.
Proof. exact/sum_sv_ge0/svd_frame. Qed.
Lemma spectral0 : spectral (0 : 'M[R]_(m, n)) = 0.
Proof. by rewrite /spectral svd0. Qed.

Lemma sv_le_spectral X t : t \in svd X -> 0 <= sv t <= spectral X.
Proof. by move=> td; rewrite ltW ?(svd_gt0 td) ?nth_sv_top ?svd_descending. Qed.

Lemma bounded_spectral X : bounded X (spectral X).
Proof. by rewrite -{1}(svdE X); apply: bounded_comb (svd_frame X) (spectral_ge0 X) (@sv_le_spectral X). Qed.

Lemma spectral_le X x : 0 <= x -> bounded X x -> spectral X <= x.
Proof.
move=> x0 B; have [F _] := svdP X; rewrite /spectral; case: (svd X) F => [//|t d] F E.
by rewrite /nth_sv /= -(ip_comb_atom sv F (mem_head t d)) -E (bounded_atom B F) ?mem_head.
Qed.

Lemma bounded_nuclear W x Z : bounded W x -> ip W Z <= x * nuclear Z.
Proof. by move=> B; rewrite -{1}(svdE Z); apply: bounded_ip (svd_frame Z). Qed.

Theorem dual_norms Y Z : ip Y Z <= spectral Y * nuclear Z.
Proof. exact/bounded_nuclear/bounded_spectral. Qed.

Lemma bounded_sign X : bounded (sign X) 1.
Proof. exact/bounded_ones/svd_frame. Qed.
Lemma ip_sign X : ip (sign X) X = nuclear X.
Proof. by rewrite -{2}(svdE X); apply/ip_ones/svd_frame. Qed.
Lemma ip_signs X : ip (sign X) (sign X) = (\rank X)%:R.
Proof. by rewrite ip_combs ?sum_const ?size_svd ?mul1r //; apply: svd_frame. Qed.

Theorem nuclear_comb d : frame d -> nuclear (comb sv d) = \sum_(t <- d) sv t.
Proof.
move=> F; move: (bounded_ip (bounded_sign (comb sv d)) F) (bounded_nuclear (comb sv d) (bounded_ones F)).
by rewrite ip_sign ip_ones //; linarith.
Qed.

Lemma frob_by_rank X : ip X X <= (\rank X)%:R * spectral X ^+ 2.
Proof.
rewrite -{1 2}(svdE X) (ip_combs _ _ (svd_frame X)) -size_svd mulrC -sum_const.
by apply: ler_sum_in => t /sv_le_spectral/andP[]; apply: le_square.
Qed.

Lemma spectral_le_frob X : spectral X <= frob X.
Proof. by have := weyl 0 (svdP X) (svdP (0 : 'M[R]_(m, n))); rewrite svd0 subr0 add0r. Qed.

Lemma left_image_le (u : 'rV_m) X : ip (u *m X) (u *m X) <= spectral X ^+ 2 * ip u u.
Proof.
have [_ l _] := svd_frame X; apply: le_trans (ler_wpmul2l (sqr_ge0 _) (bessel u l)).
rewrite -{1 2}(svdE X) (left_image _ _ (svd_frame X)) mulr_sumr; apply: ler_sum_in => t /sv_le_spectral/andP[t0 le].
by rewrite ler_wpmul2r ?sqr_ge0 ?le_square.
Qed.

Lemma right_image_le (v : 'rV_n) X : ip (v *m X^T) (v *m X^T) <= spectral X ^+ 2 * ip v v.
Proof. by rewrite -{1 2}(svdE X); apply: image_small (svd_frame X) (svd_descending X) _; rewrite take0. Qed.
End Norms.
