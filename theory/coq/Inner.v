(** * The Frobenius inner product, and orthonormal families *)
From Rankstage Require Export Prelude.

Section Inner.
Variables (R : rcfType) (m n : nat).
Implicit Types A B C : 'M[R]_(m, n).

Lemma ipE A B : ip A B = \sum_i \sum_j A i j * B i j.
Proof. by apply: eq_bigr => i _; rewrite mxE; apply: eq_bigr => j _; rewrite mxE. Qed.
Lemma ipC A B : ip A B = ip B A.
Proof. by rewrite /ip -mxtrace_tr trmx_mul trmxK. Qed.
Lemma ipDl A B C : ip (A + B) C = ip A C + ip B C.
Proof. by rewrite /ip mulmxDl mxtraceD. Qed.
Lemma ipZl a A B : ip (a *: A) B = a * ip A B.
Proof. by rewrite /ip -scalemxAl mxtraceZ. Qed.
Lemma ipNl A B : ip (- A) B = - ip A B.
Proof. by rewrite -scaleN1r ipZl mulN1r. Qed.
Lemma ipBl A B C : ip (A - B) C = ip A C - ip B C.
Proof. by rewrite ipDl ipNl. Qed.
Lemma ip0l A : ip 0 A = 0.
Proof. by rewrite /ip mul0mx mxtrace0. Qed.
Lemma ipDr A B C : ip C (A + B) = ip C A + ip C B.
Proof. by rewrite !(ipC C) ipDl. Qed.
Lemma ipZr a A B : ip B (a *: A) = a * ip B A.
Proof. by rewrite !(ipC B) ipZl. Qed.
Lemma ipNr A B : ip B (- A) = - ip B A.
Proof. by rewrite !(ipC B) ipNl. Qed.
Lemma ipBr A B C : ip C (A - B) = ip C A - ip C B.
Proof. by rewrite ipDr ipNr. Qed.
Lemma ip0r A : ip A 0 = 0.
Proof. by rewrite ipC ip0l. Qed.
Lemma ip_sumr I (l : seq I) F A : ip A (\sum_(i <- l) F i) = \sum_(i <- l) ip A (F i).
Proof. exact: (big_morph (ip A) (fun B C => ipDr B C A) (ip0r A)). Qed.
Lemma ip_tr A B : ip A^T B^T = ip A B.
Proof. by rewrite /ip trmxK mxtrace_mulC -/(ip B A) ipC. Qed.

Lemma ip_ge0 A : 0 <= ip A A.
Proof. by rewrite ipE; do 2!apply: sumr_ge0 => ? _; apply: sqr_ge0. Qed.
Lemma ip_gt0 A : A != 0 -> 0 < ip A A.
Proof.
rewrite lt0r ip_ge0 andbT; apply: contra; rewrite ipE pair_big /= => /eqP E.
apply/eqP/matrixP => i j; rewrite mxE; apply/eqP; rewrite -sqrf_eq0; apply/eqP.
exact: (psumr_eq0P (fun p _ => sqr_ge0 (A p.1 p.2)) E (i := (i, j))).
Qed.

Lemma ip_line A B t : ip (A + t *: B) (A + t *: B) = ip A A + 2 * t * ip A B + t ^+ 2 * ip B B.
Proof. by rewrite !(ipDl, ipDr, ipZl, ipZr) (ipC B A); linarith. Qed.
Lemma pythagoras A B : ip A B = 0 -> ip (A + B) (A + B) = ip A A + ip B B.
Proof. by move=> AB; rewrite !(ipDl, ipDr) (ipC B A) AB addr0 add0r. Qed.

Lemma frob_ge0 A : 0 <= frob A.
Proof. exact: sqrtr_ge0. Qed.
Lemma sqr_frob A : frob A ^+ 2 = ip A A.
Proof. exact/sqr_sqrtr/ip_ge0. Qed.
Lemma frob_le A x : 0 <= x -> ip A A <= x ^+ 2 -> frob A <= x.
Proof. by move=> x0 H; apply: le_root; rewrite ?sqr_frob. Qed.
Lemma frob0 : frob (0 : 'M[R]_(m, n)) = 0.
Proof. by rewrite /frob ip0l sqrtr0. Qed.
Lemma frobN A : frob (- A) = frob A.
Proof. by rewrite /frob ipNl ipNr opprK. Qed.
Lemma frobB A B : frob (A - B) = frob (B - A).
Proof. by rewrite -frobN opprB. Qed.
Lemma frobZ a A : frob (a *: A) = `|a| * frob A.
Proof. by rewrite /frob ipZl ipZr mulrA -expr2 sqrtrM ?sqr_ge0 // sqrtr_sqr. Qed.

Lemma sqr_ip_le A B : ip A B ^+ 2 <= ip A A * ip B B.
Proof. by apply: discriminant (ip_ge0 B) _ => t; rewrite -ip_line ip_ge0. Qed.

Theorem cauchy_schwarz A B : ip A B <= frob A * frob B.
Proof. by apply: le_root; rewrite ?mulr_ge0 ?frob_ge0 // exprMn !sqr_frob sqr_ip_le. Qed.

Lemma frobD A B : frob (A + B) <= frob A + frob B.
Proof.
apply: frob_le; first by rewrite addr_ge0 ?frob_ge0.
by rewrite -{1 2}[B]scale1r ip_line -!sqr_frob; move: (cauchy_schwarz A B); linarith.
Qed.

Variable T : eqType.
Implicit Types (f : T -> 'M[R]_(m, n)) (l : seq T).

Lemma ortho_sub f l l' : uniq l' -> {subset l' <= l} -> ortho f l -> ortho f l'.
Proof. by move=> u sub [_ H]; split=> // t t' /sub ? /sub ?; apply: H. Qed.

Lemma ortho_unit f l t : ortho f l -> t \in l -> ip (f t) (f t) = 1.
Proof. by case=> _ H tl; rewrite H // eqxx. Qed.

Lemma ortho_cons f l t : ip (f t) (f t) = 1 -> {in l, forall x, ip (f t) (f x) = 0} -> ortho f l -> ortho f (t :: l).
Proof.
move=> f1 f0 [u H]; have new : t \notin l by apply/negP => /f0/eqP; rewrite f1 oner_eq0.
split=> [|x y]; first by rewrite /= new.
rewrite !inE => /predU1P[->|xl] /predU1P[->|yl]; rewrite ?eqxx //; last exact: H.
  by rewrite f0 // eq_sym (negbTE (memPn new _ yl)).
by rewrite ipC f0 // (negbTE (memPn new _ xl)).
Qed.

Lemma ortho_apart f l l' t t' : ortho f (l ++ l') -> t \in l -> t' \in l' -> ip (f t) (f t') = 0.
Proof.
case; rewrite cat_uniq => /and3P[_ /hasPn apart _] H tl tl'.
by rewrite H ?mem_cat ?tl ?tl' ?orbT // (negbTE (memPn (apart _ tl') _ tl)).
Qed.

Lemma ortho_pick (V : lmodType R) f l t (F : T -> V) :
  ortho f l -> t \in l -> \sum_(x <- l) ip (f t) (f x) *: F x = F t.
Proof.
move=> [u H] tl; rewrite (bigD1_seq t) //= H // eqxx scale1r big1_seq ?addr0 //.
by move=> x /andP[xt xl]; rewrite H // eq_sym (negbTE xt) scale0r.
Qed.

Lemma ortho_coef f l t c : ortho f l -> t \in l -> ip (f t) (\sum_(x <- l) c x *: f x) = c t.
Proof.
move=> o tl; rewrite ip_sumr -(@ortho_pick [lmodType R of R^o] f l t c) //.
by apply: eq_bigr => x _; rewrite ipZr mulrC.
Qed.

Lemma parseval f l c d : ortho f l ->
  ip (\sum_(t <- l) c t *: f t) (\sum_(t <- l) d t *: f t) = \sum_(t <- l) d t * c t.
Proof. by move=> o; rewrite ip_sumr; apply: eq_big_seq => t tl; rewrite ipZr ipC ortho_coef. Qed.

Lemma bessel f l A : ortho f l -> \sum_(t <- l) ip A (f t) ^+ 2 <= ip A A.
Proof.
move=> o; pose B := \sum_(t <- l) ip A (f t) *: f t; set S := \sum_(t <- l) _.
have BB : ip B B = S by rewrite parseval.
have AB : ip A B = S by rewrite ip_sumr; apply: eq_bigr => t _; rewrite ipZr.
by have := ip_ge0 (A + (-1) *: B); rewrite ip_line AB BB; linarith.
Qed.
End Inner.

Section Products.
Variable R : rcfType.

Lemma ip_mull k m n (P : 'M[R]_(k, m)) (A : 'M_(m, n)) B : ip (P *m A) B = ip A (P^T *m B).
Proof. by rewrite /ip trmx_mul trmxK -mulmxA mxtrace_mulC mulmxA. Qed.
Lemma ip_mulr k m n (A : 'M[R]_(k, m)) (Q : 'M_(m, n)) B : ip (A *m Q) B = ip A (B *m Q^T).
Proof. by rewrite /ip trmx_mul trmxK mulmxA. Qed.
Lemma mul_outer m n (w u : 'rV[R]_m) (v : 'rV_n) : w *m (u^T *m v) = ip w u *: v.
Proof. by rewrite mulmxA [w *m _]mx11_scalar mul_scalar_mx /ip trace_mx11. Qed.
Lemma ip_outer m n (u u' : 'rV[R]_m) (v v' : 'rV_n) : ip (u^T *m v) (u'^T *m v') = ip u u' * ip v v'.
Proof. by rewrite ip_mull trmxK mul_outer ipZr. Qed.

Lemma normalised n (v : 'rV[R]_n) : v != 0 -> exists a u, [/\ 0 < a, ip u u = 1 & v = a *: u].
Proof.
move/ip_gt0; rewrite -sqrtr_gt0 -/(frob v) => v0; exists (frob v), ((frob v)^-1 *: v).
by split; rewrite ?scalerKV ?gt_eqF // ipZl ipZr -sqr_frob; field; rewrite gt_eqF.
Qed.

(** Bessel's inequality for the rows of D in an orthonormal family. *)
Lemma bessel_rows m n (T : eqType) (f : T -> 'rV[R]_m) l (D : 'M_(m, n)) :
  ortho f l -> \sum_(t <- l) ip (f t *m D) (f t *m D) <= ip D D.
Proof.
move=> o; pose B := \sum_(t <- l) (f t)^T *m (f t *m D); set S := \sum_(t <- l) _.
have rows t : t \in l -> f t *m B = f t *m D.
  by move=> tl; rewrite mulmx_sumr; under eq_bigr do rewrite mul_outer; apply: ortho_pick.
have BB : ip B B = S by rewrite ip_sumr; apply: eq_big_seq => t tl; rewrite ipC ip_mull trmxK rows.
have DB : ip D B = S by rewrite ip_sumr; apply: eq_bigr => t _; rewrite ipC ip_mull trmxK.
by have := ip_ge0 (D + (-1) *: B); rewrite ip_line DB BB; linarith.
Qed.

(** A span holds a unit vector that is orthogonal to any shorter list of vectors. *)
Lemma orthogonal_in_rows k n (V : 'M[R]_(k, n)) (others : seq 'rV[R]_n) : (size others < \rank V)%N ->
  exists w : 'rV_n, [/\ ip w w = 1, (w <= V)%MS & {in others, forall v, ip w v = 0}].
Proof.
move=> less; pose O := \matrix_(i < size others) others`_i.
have /rowV0Pn[z] : (V :&: kermx O^T)%MS != 0.
  rewrite -mxrank_eq0; have := mxrank_mul_ker V O^T; have := rank_leq_col (V *m O^T).
  by move=> few sum; rewrite -lt0n -(ltn_add2l (\rank (V *m O^T))) sum addn0 (leq_ltn_trans few).
rewrite sub_capmx => /andP[zV /sub_kermxP zO] /normalised[a [w [/lt0r_neq0 a0 w1 E]]].
have {}E : w = a^-1 *: z by rewrite E scalerK.
exists w; split=> // [|v /(nthP 0)[i lt <-]]; first by rewrite E scalemx_sub.
have -> : ip w others`_i = (w *m O^T) 0 (Ordinal lt).
  by rewrite ipE big_ord1 mxE; apply: eq_bigr => j _; rewrite !mxE.
by rewrite E -scalemxAl zO scaler0 mxE.
Qed.

Lemma orthogonal_in_span n (T : eqType) (f : T -> 'rV[R]_n) l (others : seq 'rV[R]_n) :
  ortho f l -> (size others < size l)%N ->
  exists w : 'rV_n, [/\ ip w w = 1, w = \sum_(t <- l) ip w (f t) *: f t & {in others, forall v, ip w v = 0}].
Proof.
case: l => [//|t0 l0]; move: (t0 :: l0) => l o less; pose V := \matrix_(i < size l) f (nth t0 l i).
have coef (y : 'rV_(size l)) (i : 'I_(size l)) : ip (y *m V) (f (nth t0 l i)) = y 0 i.
  case: o => u H; rewrite mulmx_sum_row ipC ip_sumr (bigD1 i) //= big1 => [|j ji].
    by rewrite rowK ipZr H ?mem_nth // eqxx mulr1 addr0.
  by rewrite rowK ipZr H ?mem_nth // nth_uniq // eq_sym [_ == _](negbTE ji) mulr0.
have /eqP full : row_free V.
  by apply: inj_row_free => y E; apply/rowP => i; rewrite -coef E ip0l mxE.
have [|w [w1 /submxP[y E] apart]] := @orthogonal_in_rows _ _ V others; first by rewrite full.
exists w; split=> //; rewrite (big_nth t0) big_mkord {1}E mulmx_sum_row.
by apply: eq_bigr => i _; rewrite E coef rowK.
Qed.
End Products.
