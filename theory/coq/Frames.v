(** * Lists of singular triples *)
From Rankstage Require Export Inner.

Section Frames.
Variables (R : rcfType) (m n : nat).
Implicit Types (t : triple R m n) (d : seq (triple R m n)).
Local Notation lv := (@lv R m n).
Local Notation rv := (@rv R m n).
Local Notation sv := (@sv R m n).

Lemma frame_sub d d' : uniq d' -> {subset d' <= d} -> frame d -> frame d'.
Proof. by move=> u sub [p l r]; split=> [t /sub/p||] //; apply: ortho_sub sub _. Qed.
Lemma frame_subseq d d' : subseq d' d -> frame d -> frame d'.
Proof. by move=> sub F; apply: frame_sub (mem_subseq sub) (F); case: F => _ [/(subseq_uniq sub)]. Qed.
Lemma frame_take k d : frame d -> frame (take k d).
Proof. exact/frame_subseq/take_subseq. Qed.
Lemma frame_drop k d : frame d -> frame (drop k d).
Proof. exact/frame_subseq/drop_subseq. Qed.
Lemma frame_atoms d : frame d -> ortho (@atom R m n) d.
Proof. by case=> _ [u l] [_ r]; split=> // t t' ? ?; rewrite ip_outer l // r // -natrM mulnb andbb. Qed.
Lemma sum_sv_ge0 d : frame d -> 0 <= \sum_(t <- d) sv t.
Proof. by case=> p _ _; apply: sum_in_ge0. Qed.

Lemma comb_cut k w d : comb w d = comb w (take k d) + comb w (drop k d).
Proof. exact: sum_cut. Qed.
Lemma combD w w' d : comb w d + comb w' d = comb (fun t => w t + w' t) d.
Proof. by rewrite -big_split; apply: eq_bigr => t _; rewrite scalerDl. Qed.
Lemma eq_comb w w' d : {in d, w =1 w'} -> comb w d = comb w' d.
Proof. by move=> E; apply: eq_big_seq => t /E->. Qed.
Lemma ip_comb W w d : ip W (comb w d) = \sum_(t <- d) w t * ip W (atom t).
Proof. by rewrite ip_sumr; apply: eq_bigr => t _; rewrite ipZr. Qed.
Lemma ip_combs w w' d : frame d -> ip (comb w d) (comb w' d) = \sum_(t <- d) w' t * w t.
Proof. by move/frame_atoms/parseval; apply. Qed.
Lemma ip_comb_atom w d t : frame d -> t \in d -> ip (comb w d) (atom t) = w t.
Proof. by move=> /frame_atoms o td; rewrite ipC ortho_coef. Qed.
Lemma rank_atom a t : (\rank (a *: atom t) <= 1)%N.
Proof. by rewrite scalemxAr mulmx_max_rank. Qed.
Lemma rank_comb w d : (\rank (comb w d) <= size d)%N.
Proof. by apply: rank_sum => t; apply: rank_atom. Qed.

Lemma mul_comb u w d : u *m comb w d = \sum_(t <- d) (w t * ip u (lv t)) *: rv t.
Proof. by rewrite mulmx_sumr; apply: eq_bigr => t _; rewrite -scalemxAr mul_outer scalerA. Qed.
Lemma mul_combT v w d : v *m (comb w d)^T = \sum_(t <- d) (w t * ip v (rv t)) *: lv t.
Proof.
rewrite linear_sum mulmx_sumr; apply: eq_bigr => t _.
by rewrite linearZ /= trmx_mul trmxK -scalemxAr mul_outer scalerA.
Qed.
Lemma lv_comb w d t : frame d -> t \in d -> lv t *m comb w d = w t *: rv t.
Proof.
case=> _ l _ td; rewrite mul_comb -(ortho_pick (fun x => w x *: rv x) l td).
by apply: eq_bigr => x _; rewrite scalerA mulrC.
Qed.
Lemma rv_comb w d t : frame d -> t \in d -> rv t *m (comb w d)^T = w t *: lv t.
Proof.
case=> _ _ r td; rewrite mul_combT -(ortho_pick (fun x => w x *: lv x) r td).
by apply: eq_bigr => x _; rewrite scalerA mulrC.
Qed.
Lemma left_image u w d : frame d ->
  ip (u *m comb w d) (u *m comb w d) = \sum_(t <- d) w t ^+ 2 * ip u (lv t) ^+ 2.
Proof. by case=> _ _ r; rewrite mul_comb parseval //; apply: eq_bigr => t _; rewrite -exprMn. Qed.
Lemma right_image v w d : frame d ->
  ip (v *m (comb w d)^T) (v *m (comb w d)^T) = \sum_(t <- d) w t ^+ 2 * ip v (rv t) ^+ 2.
Proof. by case=> _ l _; rewrite mul_combT parseval //; apply: eq_bigr => t _; rewrite -exprMn. Qed.

(** ** Falling order *)
Lemma nth_sv_ge0 d i : frame d -> 0 <= nth_sv d i.
Proof.
case=> p _ _; rewrite /nth_sv; case: (ltnP i (size d)) => H; last by rewrite nth_default ?size_map.
by rewrite (nth_map (0, 0, 0)) // p ?mem_nth.
Qed.
Lemma nth_sv_default d i : (size d <= i)%N -> nth_sv d i = 0.
Proof. by move=> H; rewrite /nth_sv nth_default ?size_map. Qed.
Lemma nth_sv_drop d i t : descending d -> t \in drop i d -> sv t <= nth_sv d i.
Proof.
elim: d i => [|x d IH] [|i] //= /andP[/allP H down]; last exact: IH.
by case/predU1P => [->|/H].
Qed.
Lemma nth_sv_top d t : descending d -> t \in d -> sv t <= nth_sv d 0.
Proof. by move=> down; rewrite -{1}[d]drop0; apply: nth_sv_drop. Qed.
Lemma nth_sv_take d i t : frame d -> descending d -> t \in take i.+1 d -> nth_sv d i <= sv t.
Proof.
move=> [p _ _] down /[dup] /mem_take td; case: (ltnP i (size d)) => H; last by rewrite nth_sv_default ?p.
rewrite /nth_sv (nth_map (0, 0, 0)) // (take_nth (0, 0, 0)) // mem_rcons => /predU1P[->//|ti].
move: down; rewrite /descending -{1}(cat_take_drop i d) pairwise_cat => /and3P[/allrelP-> //].
by rewrite (drop_nth (0, 0, 0)) ?mem_head.
Qed.
Lemma nth_sv_falls d i j : frame d -> descending d -> (i <= j)%N -> nth_sv d j <= nth_sv d i.
Proof.
move=> F down ij; case: (ltnP j (size d)) => H; last by rewrite nth_sv_default ?nth_sv_ge0.
rewrite {1}/nth_sv (nth_map (0, 0, 0)) // nth_sv_drop // -(subnKC ij) -nth_drop mem_nth //.
by rewrite size_drop ltn_sub2r // (leq_ltn_trans ij).
Qed.

(** ** The projector on a span *)
Variables (j : nat) (f : triple R m n -> 'rV[R]_j).

Lemma mul_span w d : w *m span f d = \sum_(t <- d) ip w (f t) *: f t.
Proof. by rewrite mulmx_sumr; apply: eq_bigr => t _; rewrite mul_outer. Qed.
Lemma span_sym d : (span f d)^T = span f d.
Proof. by rewrite linear_sum; apply: eq_bigr => t _; rewrite /= trmx_mul trmxK. Qed.
Lemma span_keeps d t : ortho f d -> t \in d -> f t *m span f d = f t.
Proof. by move=> o td; rewrite mul_span ortho_pick. Qed.
Lemma span_kills d w : {in d, forall t, ip w (f t) = 0} -> w *m span f d = 0.
Proof. by move=> H; rewrite mul_span big1_seq // => t /H->; rewrite scale0r. Qed.
Lemma span_mul d P : {in d, forall t, f t *m P = f t} -> span f d *m P = span f d.
Proof. by move=> H; rewrite mulmx_suml; apply: eq_big_seq => t /H; rewrite -mulmxA => ->. Qed.
Lemma span_projector d : ortho f d -> projector (span f d).
Proof. by move=> o; split; [apply: span_sym | apply: span_mul => t; apply: span_keeps]. Qed.
Lemma rank_span d : (\rank (span f d) <= size d)%N.
Proof. by apply: rank_sum => t; rewrite mulmx_max_rank. Qed.
Lemma ip_span k d (Z : 'M_(j, k)) : ip (span f d *m Z) Z = \sum_(t <- d) ip (f t *m Z) (f t *m Z).
Proof. by rewrite ipC mulmx_suml ip_sumr; apply: eq_bigr => t _; rewrite -mulmxA ipC ip_mull trmxK. Qed.
End Frames.

Section Projectors.
Variables (R : rcfType) (j : nat) (P : 'M[R]_j).
Hypothesis projects : projector P.

Lemma projector_rest : projector (1%:M - P).
Proof. by case: projects => sym idem; split; rewrite ?linearB /= ?trmx1 ?sym // mulmx1 mulmxBl mul1mx idem subrr
  subr0. Qed.

Lemma projector_split k (w : 'M_(k, j)) : ip w w = ip (w - w *m P) (w - w *m P) + ip (w *m P) (w *m P).
Proof.
case: projects => sym idem.
by rewrite -pythagoras ?subrK // ipC ip_mulr sym mulmxBl -mulmxA idem subrr ip0r.
Qed.

Lemma projector_shortens k (w : 'M_(k, j)) : ip (w *m P) (w *m P) <= ip w w.
Proof. by rewrite [ip w w]projector_split ler_addr ip_ge0. Qed.
End Projectors.
