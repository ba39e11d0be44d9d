(** * Every matrix has an SVD, by the fundamental theorem of algebra *)
From mathcomp Require Import all_ssreflect ssralg mxpoly complex.
From Rankstage Require Import Frames.

Section Existence.
Variable R : rcfType.

Lemma symmetric_eigenvector k n (S : 'M[R]_n) (V : 'M_(k, n)) :
  S^T = S -> row_free V -> (0 < k)%N -> (V *m S <= V)%MS ->
  exists a (v : 'rV_n), [/\ v != 0, (v <= V)%MS & v *m S = a *: v].
Proof.
move=> sym free k0 /submxP[C VS].
have [[a b] /eigenvalueP[w /rowP wC w0]] := Theorem7' (map_mx (real_complex R) C) k0.
pose x := map_mx (@complex.Re R) w; pose y := map_mx (@complex.Im R) w.
have parts j : ((x *m C) 0 j +i* (y *m C) 0 j)%C = (a +i* b)%C * w 0 j.
  have := wC j; rewrite !mxE => <-; elim/big_rec3: _ => // i ? ? ? _ <-.
  by rewrite !mxE; case: (w 0 i) => ? ?; simpc.
have [xC yC] : x *m C = a *: x - b *: y /\ y *m C = a *: y + b *: x.
  by split; apply/rowP => j; have := parts j; rewrite !mxE; case: (w 0 j) => ? ? [].
pose p := x *m V; pose q := y *m V.
have pS : p *m S = a *: p - b *: q by rewrite -mulmxA VS mulmxA xC mulmxBl -!scalemxAl.
have qS : q *m S = a *: q + b *: p by rewrite -mulmxA VS mulmxA yC mulmxDl -!scalemxAl.
have pq : (p != 0) || (q != 0).
  rewrite !mulmx_free_eq0 // -negb_and; apply: contra w0 => /andP[/eqP/rowP X /eqP/rowP Y].
  by apply/eqP/rowP => j; move: (X j) (Y j); rewrite !mxE; case: (w 0 j) => ? ? /= -> ->.
have pos : 0 < ip p p + ip q q.
  by case/orP: pq => /ip_gt0 ?; [apply: ltr_paddr | apply: ltr_paddl]; rewrite ?ip_ge0.
have b0 : b = 0.
  apply: (mulIf (lt0r_neq0 pos)); rewrite mul0r -(subrr (ip (p *m S) q)) {1}ip_mulr sym pS qS.
  by rewrite ipDl ipDr ipNl !ipZl !ipZr; linarith.
rewrite b0 !scale0r subr0 addr0 in pS qS.
by exists a; case/orP: pq => ?; [exists p | exists q]; rewrite submxMl.
Qed.

Variables m n : nat.
Implicit Types (t : triple R m n) (d : seq (triple R m n)) (X : 'M[R]_(m, n)).
Local Notation sv := (@sv R m n).

Lemma singular_pair X : X != 0 -> exists a (u : 'rV_m) (v : 'rV_n),
  [/\ 0 < a, ip u u = 1, ip v v = 1, u *m X = a *: v & v *m X^T = a *: u].
Proof.
move=> X0; have [|||l [w [/normalised[b [v [b0 v1 ->]]]]]] :=
  @symmetric_eigenvector _ _ (X^T *m X) _ _ (row_base_free X).
- by rewrite trmx_mul trmxK.
- by rewrite lt0n mxrank_eq0.
- by rewrite eq_row_base mulmxA submxMl.
rewrite eq_row_base (eqmx_scale _ (lt0r_neq0 b0)) -scalemxAl scalerA mulrC -scalerA.
move=> /submxP[z vz] /(scalerI (lt0r_neq0 b0)); rewrite mulmxA => vS.
have /normalised[a [u [a0 u1 vX]]] : v *m X^T != 0.
  by apply: contra_eq_neq v1 => E; rewrite {1}vz ip_mulr E ip0r eq_sym oner_neq0.
have la : l = a * a by rewrite -[l]mulr1 -v1 -ipZl -vS ip_mulr vX ipZl ipZr u1 mulr1.
exists a, u, v; split=> //; apply: (scalerI (lt0r_neq0 a0)).
by rewrite scalemxAl -vX vS la scalerA.
Qed.

(** Taking a singular triple away lowers the rank. *)
Lemma unsorted_svd X :
  exists d, [/\ frame d, {in d, forall t, 0 < sv t}, X = comb sv d & (size d <= \rank X)%N].
Proof.
have [k] := ubnP (\rank X); elim: k X => // k IH X rk.
have [->|/singular_pair[a [u [v [a0 u1 v1 uX vX]]]]] := eqVneq X 0.
  by exists [::]; rewrite /comb big_nil.
pose Y := X - a *: (u^T *m v).
have uY : u *m Y = 0 by rewrite mulmxBr -scalemxAr mul_outer u1 scale1r uX subrr.
have vY : v *m Y^T = 0.
  by rewrite linearB linearZ /= trmx_mul trmxK mulmxBr -scalemxAr mul_outer v1 scale1r vX subrr.
have less : (\rank Y < \rank X)%N.
  apply: rank_ltmx; rewrite ltmxE; apply/andP; split.
    by rewrite /Y scalemxAr -uX mulmxA -mulNmx addmx_sub ?submxMl.
  apply/negP => /(submx_trans (submxMl u X))/submxP[z]; rewrite uX => /(congr1 (fun w => ip w v)).
  by rewrite ipZl v1 mulr1 ip_mulr vY ip0r; apply/eqP/lt0r_neq0.
have [d [F p E sz]] := IH Y (leq_trans less rk); have [_ l r] := F.
have ul t : t \in d -> ip u (lv t) = 0.
  move=> td; apply: (mulfI (lt0r_neq0 (p t td))).
  by rewrite -ipZr -(rv_comb _ F td) -E -ip_mulr uY ip0l mulr0.
have vr t : t \in d -> ip v (rv t) = 0.
  move=> td; apply: (mulfI (lt0r_neq0 (p t td))).
  by rewrite -ipZr -(lv_comb _ F td) -E ipC ip_mulr vY ip0r mulr0.
have p' : {in (a, u, v) :: d, forall t, 0 < sv t} by move=> t /predU1P[->|/p].
exists ((a, u, v) :: d); split=> //; last exact: leq_ltn_trans less.
  by split; [move=> t /p'/ltW | apply: ortho_cons..].
by rewrite /comb big_cons -/(comb sv d) -E addrC subrK.
Qed.

Lemma compact_svd_exists X : exists d, is_compact_svd X d.
Proof.
have [d [F p E sz]] := unsorted_svd X; pose le t t' := sv t' <= sv t.
exists (sort le d); split; first split.
- by apply: frame_sub (F) => [|t]; rewrite ?mem_sort // sort_uniq; case: F => _ [].
- rewrite /descending -sorted_pairwise; first by apply: sort_sorted => ? ?; apply: le_total.
  by move=> ? ? ? xy yz; apply: le_trans yz xy.
- by rewrite E; apply: perm_big; rewrite perm_sym perm_sort.
- by move=> t; rewrite mem_sort; apply: p.
by apply/eqP; rewrite size_sort eqn_leq sz E rank_comb.
Qed.

(** Being an SVD is decidable, so one can be chosen without an axiom. *)
Definition orthob j (f : triple R m n -> 'rV[R]_j) d :=
  uniq d && all2rel (fun t t' => ip (f t) (f t') == (t == t')%:R) d.

Lemma orthoP j (f : triple R m n -> 'rV_j) d : reflect (ortho f d) (orthob f d).
Proof.
apply: (iffP andP) => -[u H]; split=> //; first by move=> t t' ? ?; apply/eqP/(allrelP H).
by apply/allrelP => t t' ? ?; rewrite H.
Qed.

Lemma chosen_svd X : {d | is_compact_svd X d}.
Proof.
suff /sigW[d /and3P[/and3P[/allP p /orthoP ? /orthoP ?] ? /andP[/eqP ? /eqP ?]]] : exists d,
    [&& [&& all (fun t => 0 < sv t) d, orthob (@lv R m n) d & orthob (@rv R m n) d], descending d,
        X == comb sv d & size d == \rank X].
  by exists d; do 3!split=> //; move=> t /p/ltW.
have [d [[[_ /orthoP l /orthoP r] down E] /allP p sz]] := compact_svd_exists X.
by exists d; rewrite p l r down -E sz !eqxx.
Qed.
End Existence.

Theorem svd_exists : SVD_exists.
Proof.
by move=> R; constructor; exists (fun m n X => sval (chosen_svd X)) => m n X; apply: svalP.
Qed.
