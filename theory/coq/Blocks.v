(** * Cutting a matrix into its s leading singular triples and the rest *)
From Rankstage Require Export Norms.

Section Blocks.
Variables (R : svdField) (m n : nat).
Implicit Types (t : triple R m n) (d : seq (triple R m n)).
Local Notation sv := (@sv R m n).

Lemma rest_is_flat s d t : descending d -> t \in drop s d -> sv t * s%:R <= \sum_(x <- take s d) sv x.
Proof.
rewrite /descending -{1}(cat_take_drop s d) pairwise_cat => /and3P[/allrelP H _ _] td.
have sz : size (take s d) = s.
  by apply: size_takel; apply: contraTT td; rewrite -ltnNge => /ltnW/drop_oversize->.
by rewrite -{1}sz -sum_const; apply: ler_sum_in => x xd; apply: H.
Qed.

Lemma rest_is_small s d : frame d -> descending d ->
  4 * s%:R * ip (comb sv (drop s d)) (comb sv (drop s d)) <= (\sum_(t <- d) sv t) ^+ 2.
Proof.
move=> F down; have F' := frame_drop s F; rewrite ip_combs // (sum_cut s d).
set x := \sum_(t <- take s d) _; set y := \sum_(t <- drop s d) sv t.
suff: s%:R * (\sum_(t <- drop s d) sv t * sv t) <= x * y by move: (sqr_ge0 (x - y)); linarith.
rewrite !mulr_sumr; apply: ler_sum_in => t td; have [p _ _] := F'.
by rewrite mulrA ler_wpmul2r ?p // mulrC rest_is_flat.
Qed.

(** Each block of s triples is bounded by the mean of the block before it, so the bounds sum to the nuclear norm. *)
Lemma shelling s K (g : triple R m n -> R) d : (0 < s)%N -> 0 <= K -> frame d -> descending d ->
  (forall block M, subseq block (drop s d) -> (size block <= s)%N -> 0 <= M ->
     {in block, forall t, sv t * s%:R <= M} -> \sum_(t <- block) g t <= K * M) ->
  \sum_(t <- drop s d) g t <= K * \sum_(t <- d) sv t.
Proof.
move=> s0 K0; have [j] := ubnP (size d); elim: j d => // j IH d sz F down H.
have [->|d0] := eqVneq d [::]; first by rewrite /= !big_nil mulr0.
rewrite (sum_cut s d) (sum_cut s (drop s d)) mulrDr; apply: ler_add.
  apply: H; [exact: take_subseq | exact: size_take_le | exact/sum_sv_ge0/frame_take |].
  by move=> t /mem_take; apply: rest_is_flat.
apply: IH; [|exact: frame_drop | exact: subseq_pairwise (drop_subseq _ _) down |].
  by move: d0 sz; rewrite size_drop -size_eq0 /=; move: (size d) => ?; lia.
by move=> block M sub; apply: H; apply: subseq_trans sub (drop_subseq _ _).
Qed.

(** ** The projection [kept] *)
Variables (P : 'M[R]_m) (Q : 'M[R]_n) (G : 'M[R]_(m, n)) (d : seq (triple R m n)) (s : nat).
Local Notation U := (span (@lv R m n) (take s d)).
Local Notation V := (span (@rv R m n) (take s d)).

Lemma keptB (Y Z : 'M_(m, n)) : kept P Q s d (Y - Z) = kept P Q s d Y - kept P Q s d Z.
Proof. by rewrite /kept !(mulmxBr, mulmxBl); apply/matrixP => i j; rewrite !mxE; linarith. Qed.

Lemma rank_kept l (Z : 'M_(m, n)) : (\rank (Z - P *m Z *m Q)%R <= l)%N -> (\rank (kept P Q s d Z) <= l + s)%N.
Proof.
move=> H; rewrite (leq_trans (mxrank_add _ _)) // leq_add //.
by rewrite (leq_trans (mxrankM_maxr _ _)) // (leq_trans (rank_span _ _)) ?size_take_le.
Qed.

Hypotheses (Q_sym : Q^T = Q) (within : is_svd_within P Q G d).

Lemma outside_apart (Z : 'M_(m, n)) t : t \in d -> ip (Z - P *m Z *m Q) (atom t) = 0.
Proof.
case/within.2 => left right.
by rewrite ipBl ip_mulr ip_mull Q_sym -mulmxA right mulmxA -trmx_mul left subrr.
Qed.

Lemma kept_apart (Z : 'M_(m, n)) t : t \in drop s d -> ip (kept P Q s d Z) (atom t) = 0.
Proof.
move=> td; have [[_ _ r] _ _] := within.1; rewrite -(cat_take_drop s d) in r.
rewrite ipDl outside_apart ?(mem_drop td) // add0r ip_mulr span_sym -[atom t *m _]mulmxA span_kills ?mulmx0 ?ip0r //.
by move=> x xd; rewrite ipC (ortho_apart r xd td).
Qed.

Lemma keptE : kept P Q s d G = G - P *m G *m Q + comb sv (take s d).
Proof.
have [[F _ E] inside] := within; congr (_ + _).
have UP : U *m P = U by apply: span_mul => t /mem_take/inside[].
have QV : Q *m V = V.
  by apply: trmx_inj; rewrite trmx_mul span_sym Q_sym; apply: span_mul => t /mem_take/inside[].
rewrite -UP -QV (_ : _ *m G *m _ = U *m (P *m G *m Q) *m V) ?mulmxA // -(mulmxA U) -(mulmxA U) E.
rewrite 2!mulmx_suml; apply: eq_big_seq => t td; have [_ _ r] := frame_take s F.
by rewrite -(mulmxA _ (lv t)) lv_comb ?(mem_take td) // -mulmxA -scalemxAl span_keeps // -scalemxAr.
Qed.

Lemma kept_plus_rest : kept P Q s d G + comb sv (drop s d) = G.
Proof. by have [_ _ E] := within.1; rewrite keptE -addrA -comb_cut -E subrK. Qed.

Lemma kept_holds_outside : frob (G - P *m G *m Q) <= frob (kept P Q s d G).
Proof.
rewrite ler_wsqrtr // keptE [X in _ <= X]pythagoras ?ler_addl ?ip_ge0 //.
by rewrite ip_comb big1_seq // => t /mem_take/outside_apart->; rewrite mulr0.
Qed.

Lemma nuclear_within : nuclear (P *m G *m Q) = \sum_(t <- d) sv t.
Proof. by have [F _ ->] := within.1; apply: nuclear_comb. Qed.

Lemma whole_by_kept : (0 < s)%N -> ip G G <= frob (kept P Q s d G) ^+ 2 + nuclear (P *m G *m Q) ^+ 2 / (4 * s%:R).
Proof.
move=> s0; have [F down _] := within.1.
rewrite -{1 2}kept_plus_rest pythagoras; last by rewrite ip_comb big1_seq // => t /kept_apart->; rewrite mulr0.
by rewrite sqr_frob ler_add2l ler_pdivl_mulr ?mulr_gt0 ?ltr0n // mulrC nuclear_within rest_is_small.
Qed.
End Blocks.
