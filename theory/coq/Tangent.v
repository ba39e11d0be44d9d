(** * The tangent space at X̄, and the subgradient inequality of the nuclear norm *)
From Rankstage Require Export Norms.

Section Tangent.
Variables (R : svdField) (m n : nat).
Variable Xbar : 'M[R]_(m, n).
Implicit Types (t : triple R m n) (W X Y Z : 'M[R]_(m, n)).
Local Notation U := (span (@lv R m n) (svd Xbar)).
Local Notation V := (span (@rv R m n) (svd Xbar)).
Local Notation P := (1%:M - U).
Local Notation Q := (1%:M - V).
Local Notation across := (across Xbar).
Local Notation along := (along Xbar).

Lemma left_span : projector U.
Proof. by have [_ /span_projector] := svd_frame Xbar. Qed.
Lemma right_span : projector V.
Proof. by have [_ _ /span_projector] := svd_frame Xbar. Qed.
Lemma left_rest : projector P.
Proof. exact/projector_rest/left_span. Qed.
Lemma right_rest : projector Q.
Proof. exact/projector_rest/right_span. Qed.

Lemma left_killed t : t \in svd Xbar -> lv t *m P = 0.
Proof. by have [_ l _] := svd_frame Xbar; move=> td; rewrite mulmxBr mulmx1 span_keeps ?subrr. Qed.
Lemma right_killed t : t \in svd Xbar -> rv t *m Q = 0.
Proof. by have [_ _ r] := svd_frame Xbar; move=> td; rewrite mulmxBr mulmx1 span_keeps ?subrr. Qed.
Lemma left_rest_ip u t : t \in svd Xbar -> ip (u *m P) (lv t) = 0.
Proof. by move=> td; rewrite ip_mulr left_rest.1 left_killed ?ip0r. Qed.
Lemma right_rest_ip v t : t \in svd Xbar -> ip (v *m Q) (rv t) = 0.
Proof. by move=> td; rewrite ip_mulr right_rest.1 right_killed ?ip0r. Qed.

Lemma acrossD Y Z : across (Y + Z) = across Y + across Z.
Proof. by rewrite /Statements.across [P *m _]mulmxDr [(_ + P *m Z) *m _]mulmxDl. Qed.
Lemma acrossN Z : across (- Z) = - across Z.
Proof. by rewrite /Statements.across mulmxN mulNmx. Qed.
Lemma acrossB Y Z : across (Y - Z) = across Y - across Z.
Proof. by rewrite acrossD acrossN. Qed.
Lemma across0 : across 0 = 0.
Proof. by rewrite /Statements.across mulmx0 mul0mx. Qed.
Lemma alongD Y Z : along (Y + Z) = along Y + along Z.
Proof. by rewrite /Statements.along acrossD opprD addrACA. Qed.
Lemma alongN Z : along (- Z) = - along Z.
Proof. by rewrite /Statements.along acrossN opprD. Qed.
Lemma along_plus_across Z : along Z + across Z = Z.
Proof. exact: subrK. Qed.
Lemma across_adjoint Y Z : ip (across Y) Z = ip Y (across Z).
Proof. by rewrite ip_mulr ip_mull left_rest.1 right_rest.1 mulmxA. Qed.
Lemma across_idem Z : across (across Z) = across Z.
Proof. by rewrite /Statements.across !mulmxA left_rest.2 -mulmxA right_rest.2. Qed.
Lemma along_across Y Z : ip (along Y) (across Z) = 0.
Proof. by rewrite -across_adjoint acrossB across_idem subrr ip0l. Qed.
Lemma ip_parts Y Z : ip Y Z = ip (along Y) (along Z) + ip (across Y) (across Z).
Proof.
rewrite -{1}(along_plus_across Y) -{1}(along_plus_across Z) (ipDl (along Y)) !(ipDr (along Z)).
by rewrite (ipC (across Y) (along Z)) !along_across; linarith.
Qed.
Lemma along_shortens Z : frob (along Z) <= frob Z.
Proof. by rewrite ler_wsqrtr // [ip Z Z]ip_parts ler_addl ip_ge0. Qed.
Lemma across_outer (u : 'rV_m) (v : 'rV_n) : across (u^T *m v) = (u *m P)^T *m (v *m Q).
Proof. by rewrite trmx_mul left_rest.1 /Statements.across !mulmxA. Qed.
Lemma across_true w : across (comb w (svd Xbar)) = 0.
Proof.
rewrite /Statements.across -mulmxA mulmx_suml big1_seq ?mulmx0 // => t td.
by rewrite -scalemxAl -mulmxA right_killed // mulmx0 scaler0.
Qed.
Lemma across_error X : across (X - Xbar) = across X.
Proof. by rewrite acrossB -[X in _ - across X](svdE Xbar) across_true subr0. Qed.

Lemma alongE Z : along Z = U *m Z + P *m Z *m V.
Proof.
rewrite /Statements.along /Statements.across [_ *m Q]mulmxBr mulmx1 opprB addrCA addrC.
by congr (_ + _); rewrite mulmxBl mul1mx subKr.
Qed.

Lemma rank_along Z : (\rank (along Z) <= 2 * \rank Xbar)%N.
Proof.
rewrite alongE -[\rank Xbar]size_svd mul2n -addnn (leq_trans (mxrank_add _ _)) // leq_add //.
  exact: leq_trans (mxrankM_maxl _ _) (rank_span _ _).
exact: leq_trans (mxrankM_maxr _ _) (rank_span _ _).
Qed.

Lemma along_by_sides Z : ip (along Z) (along Z) <= ip (U *m Z) Z + ip (V *m Z^T) Z^T.
Proof.
have -> : ip (along Z) (along Z) = ip (along Z) Z.
  by rewrite -{4}(along_plus_across Z) (ipDr (along Z)) along_across addr0.
have both : 0 <= ip (U *m Z *m V) Z.
  have := ip_ge0 (U *m Z *m V); rewrite {1}ip_mulr ip_mull left_span.1 right_span.1.
  by rewrite !mulmxA left_span.2 -(mulmxA _ V) right_span.2 ipC.
rewrite alongE ipDl mulmxBl mul1mx mulmxBl ipBl -(ip_tr (Z *m V)) trmx_mul right_span.1.
by move: both; linarith.
Qed.

Lemma svd_within Z : is_svd_within P Q Z (svd (across Z)).
Proof.
split=> [|t td]; first exact: svdP.
have F := svd_frame (across Z); have /lt0r_neq0 t0 := svd_gt0 td.
split; apply: (scalerI t0); rewrite scalemxAl.
  by rewrite -(rv_comb _ F td) svdE !trmx_mul left_rest.1 -!mulmxA left_rest.2.
by rewrite -(lv_comb _ F td) svdE /Statements.across -!mulmxA right_rest.2.
Qed.

Theorem subgradient X : nuclear Xbar + ip (sign Xbar) (X - Xbar) + nuclear (across X) <= nuclear X.
Proof.
have B : bounded (sign Xbar + across (sign (across X))) 1.
  move=> u v; rewrite ipDl across_adjoint across_outer (projector_split left_rest u) (projector_split right_rest v).
  have -> : ip (sign Xbar) (u^T *m v) = ip (sign Xbar) ((u - u *m P)^T *m (v - v *m Q)).
    rewrite !(ipC (sign _)) !ip_comb; apply: eq_big_seq => t td.
    by rewrite !ip_outer !ipBl left_rest_ip // right_rest_ip // !subr0.
  by move: (bounded_sign Xbar (u - u *m P) (v - v *m Q)) (bounded_sign (across X) (u *m P) (v *m Q)); linarith.
by have := bounded_nuclear X B; rewrite ipDl across_adjoint ipBr !ip_sign; linarith.
Qed.
End Tangent.
