(** * The exact penalty: Lemma 2.1, Proposition 2.1 and Theorem 2.1 *)
From Rankstage Require Export Norms.

Section Completion.
Variables (R : svdField) (m n : nat).
Implicit Types (t : triple R m n) (d : seq (triple R m n)).

Lemma frame_cons t d : 0 <= sv t -> ip (lv t) (lv t) = 1 -> ip (rv t) (rv t) = 1 ->
  {in d, forall x, ip (lv t) (lv x) = 0} -> {in d, forall x, ip (rv t) (rv x) = 0} -> frame d -> frame (t :: d).
Proof. by move=> t0 l1 r1 l0 r0 [p l r]; split; [move=> x /predU1P[->|/p] | apply: ortho_cons..]. Qed.

Definition reweighted (w : R -> R) t : triple R m n := (w (sv t), lv t, rv t).

Lemma reweighted_svd w d : (forall x, 0 <= w x) -> {homo w : x y / x <= y} -> frame d -> descending d ->
  is_svd (comb (fun t => w (sv t)) d) (map (reweighted w) d).
Proof.
move=> w0 rises F down; split; last by rewrite /comb big_map.
  elim: d F {down} => [//|t d IH] F; have [_ l r] := F; have td := mem_head t d.
  apply: frame_cons (IH (frame_subseq (subseq_cons d t) F)); rewrite ?w0 ?(ortho_unit l td) ?(ortho_unit r td) //.
    by move=> _ /mapP[x xd ->]; apply: (ortho_apart (l := [:: t]) l (mem_head _ _) xd).
  by move=> _ /mapP[x xd ->]; apply: (ortho_apart (l := [:: t]) r (mem_head _ _) xd).
by rewrite /descending pairwise_map; apply: sub_pairwise down => t t'; apply: rises.
Qed.

Lemma frame_completed d (x : R) j : 0 <= x -> frame d -> (j + size d <= minn m n)%N ->
  exists d', map (@sv R m n) d' = nseq j x /\ frame (d' ++ d).
Proof.
move=> x0 F; elim: j => [|j IH room]; first by exists [::].
have [d' [values F']] := IH (ltnW room).
have : (size (d' ++ d) < minn m n)%N by rewrite size_cat -(size_map (@sv R m n)) values size_nseq.
rewrite leq_min => /andP[rows columns].
have [|u [u1 _ left]] := @orthogonal_in_rows R m m 1%:M (map (@lv R m n) (d' ++ d)); first by rewrite size_map mxrank1.
have [|v [v1 _ right]] := @orthogonal_in_rows R n n 1%:M (map (@rv R m n) (d' ++ d)); first by rewrite size_map mxrank1.
exists ((x, u, v) :: d'); split; first by rewrite /= values.
by apply: frame_cons => // t td; [apply: left | apply: right]; apply: map_f.
Qed.

Lemma rank_le_sides (X : 'M[R]_(m, n)) : (\rank X <= minn m n)%N.
Proof. by rewrite leq_min rank_leq_row rank_leq_col. Qed.

Lemma full_svd_exists (X : 'M[R]_(m, n)) : exists d, is_full_svd X d.
Proof.
have [|d [values F]] := frame_completed (j := minn m n - \rank X) (lexx 0) (svd_frame X).
  by rewrite size_svd subnK ?rank_le_sides.
have zero t : t \in d -> sv t = 0 by move/(map_f (@sv R m n)); rewrite values => /nseqP[].
exists (svd X ++ d); split; last first.
  by rewrite size_cat size_svd -(size_map (@sv R m n) d) values size_nseq subnKC ?rank_le_sides.
split.
- by apply: frame_sub (F) => [|x]; rewrite ?mem_cat 1?orbC // uniq_catC; case: F => _ [].
- rewrite /descending pairwise_cat [pairwise _ (svd X)]svd_descending /=; apply/andP; split.
    by apply/allrelP => t t' /svd_gt0/ltW t0 /zero->.
  rewrite -(pairwise_map (@sv R m n) (fun a b => b <= a)) values.
  by elim: (_ - _)%N => //= j ->; rewrite all_nseq lexx orbT.
by rewrite /comb big_cat /= [\sum_(_ <- d) _]big1_seq ?addr0 => [|t /zero->]; [apply/esym/svdE | rewrite scale0r].
Qed.
End Completion.

Section Cost.
Variables (R : svdField) (m n : nat) (phi : R -> R) (slope : R).
Implicit Types W X : 'M[R]_(m, n).
Hypothesis member : in_Phi phi slope.

Lemma sum_of_first k (x : R) : (k <= minn m n)%N -> \sum_(i < minn m n) (if (i < k)%N then x else 0) = x * k%:R.
Proof. by move=> le; rewrite -big_mkcond /= -(big_ord_widen _ (fun=> x) le) sumr_const card_ord mulr_natr. Qed.

Lemma slope_ge0 : 0 <= slope.
Proof.
have [[t t01 zero] above] := member; have /above[_] : 0 <= t <= 1 by move: t01; linarith.
have /above[+ _] : 0 <= (1 : R) <= 1 by linarith.
by move: t01 zero; nlinarith.
Qed.

Lemma objective_ge0 W X : spectral W <= 1 -> 0 <= objective W X.
Proof. by move=> /(ler_wpmul2r (nuclear_ge0 X)); move: (dual_norms W X); rewrite /objective; linarith. Qed.

(** By von Neumann's inequality the sum splits by singular value, and each of k large ones costs φ(1). *)
Lemma cost_at_least W X k rho : spectral W <= 1 -> (k <= \rank X)%N -> 0 <= rho ->
  (forall i, (i < k)%N -> slope <= rho * nth_sv (svd X) i) -> phi 1 * k%:R <= cost phi W + rho * objective W X.
Proof.
move=> W1 rk rho0 large; have short : (size (svd X) <= minn m n)%N by rewrite size_svd rank_le_sides.
have split_gap : \sum_(i < minn m n) nth_sv (svd X) i * (1 - nth_sv (svd W) i) <= objective W X.
  under eq_bigr do rewrite mulrBr mulr1.
  by rewrite sumrB -sum_take_nth take_oversize // ler_add2l ler_opp2 (von_neumann (svdP W) (svdP X)).
apply: le_trans (ler_add (lexx _) (ler_wpmul2l rho0 split_gap)).
rewrite -(sum_of_first _ (leq_trans rk (rank_le_sides X))) mulr_sumr -big_split; apply: ler_sum => i _ /=.
have w0 := nth_sv_ge0 i (svd_frame W); have x0 := nth_sv_ge0 i (svd_frame X).
have w1 := le_trans (nth_sv_falls (svd_frame W) (svd_descending W) (leq0n i)) W1.
have /member.2[phi0 tangent] : 0 <= nth_sv (svd W) i <= 1 by rewrite w0.
rewrite -subr_ge0 in w1; case: ifP => [/large/(ler_wpmul2r w1)|_]; first by move: tangent; linarith.
by move: phi0 (mulr_ge0 (mulr_ge0 rho0 x0) w1); linarith.
Qed.

Lemma best_weight_attains X d t : is_full_svd X d -> 0 <= t < 1 -> phi t = 0 ->
  let W := best_weight t d in [/\ spectral W <= 1, objective W X = 0 & cost phi W = phi 1 * (\rank X)%:R].
Proof.
move=> [Xd full] /andP[t0 /ltW t1] zero W; have [F down XE] := Xd; pose w (x : R) := if 0 < x then 1 else t.
have Wd : is_svd W (map (reweighted w) d).
  apply: (@reweighted_svd R m n w) F down => [x|x y le]; first by rewrite /w; case: ifP; rewrite ?ler01.
  by rewrite /w; case: ifP => [/lt_le_trans/(_ le)->|_] //; case: ifP.
have [signs _ _] := F; split.
- by apply/spectral_le/bounded_comb; rewrite ?ler01 // => x _; case: ifP; rewrite ?ler01 ?t0 ?lexx.
- rewrite /objective XE nuclear_comb // ip_combs // -sumrB big1_seq // => x /= /signs.
  by rewrite le0r => /orP[/eqP->|->]; rewrite ?mul0r ?mulr1 subrr.
rewrite -(sum_of_first _ (rank_le_sides X)); apply: eq_bigr => i _.
rewrite (singular_values_unique i (svdP _) Wd) /nth_sv -map_comp (map_comp w) (nth_map 0) ?size_map ?full //.
rewrite -/(nth_sv d i) (singular_values_unique i Xd (svdP X)) /w; case: ltnP => [/nth_sv_gt0->//|late].
by rewrite nth_sv_default ?size_svd // ltxx.
Qed.

Lemma cost_attained X : exists W, [/\ spectral W <= 1, objective W X = 0 & cost phi W = phi 1 * (\rank X)%:R].
Proof.
have [[t t01 zero] _] := member; have [d full] := full_svd_exists X.
by exists (best_weight t d); apply: best_weight_attains.
Qed.

Lemma cost_by_rank W X : spectral W <= 1 -> objective W X = 0 -> phi 1 * (\rank X)%:R <= cost phi W.
Proof.
move=> W1 tight; have least0 := nth_sv_ge0 (\rank X).-1 (svd_frame X).
have := cost_at_least W1 (leqnn (\rank X)) (divr_ge0 slope_ge0 least0); rewrite tight mulr0 addr0; apply=> i small.
have r0 := leq_ltn_trans (leq0n i) small; rewrite mulrAC ler_pdivl_mulr ?nth_sv_gt0 ?prednK // ler_wpmul2l ?slope_ge0
  //.
by apply: nth_sv_falls (svd_frame X) (svd_descending X) _; rewrite -ltnS prednK.
Qed.
End Cost.

Section Floor.
Variables (R : svdField) (m n : nat) (P : problem R m n).

Lemma operator_bounded : exists2 L, 0 < L & forall Z, frob (operator P Z) <= L * frob Z.
Proof.
pose L := \sum_(c : 'I_m * 'I_n) frob (operator P (delta_mx c.1 c.2)).
have L0 : 0 <= L by apply: sumr_ge0 => c _; apply: frob_ge0.
exists (L + 1) => [|Z]; first by move: L0; linarith.
suff: frob (operator P Z) <= L * frob Z by move: (frob_ge0 Z); linarith.
rewrite {1}[Z]matrix_sum_delta pair_big linear_sum mulr_suml /=.
elim/big_rec2: _ => [|c x y _ le]; first by rewrite frob0.
apply: le_trans (frobD _ _) (ler_add _ le); rewrite linearZZ frobZ mulrC ler_wpmul2l ?frob_ge0 //.
rewrite -sqrtr_sqr ler_wsqrtr // ipE pair_big (bigD1 c) //= ler_addl.
by apply: sumr_ge0 => ? _; apply: sqr_ge0.
Qed.

(** Around each point of Ω is a ball that either misses the feasible set or keeps σ_k away from 0. *)
Lemma floor_exists k : (0 < k)%N -> is_least_rank P k -> compact (Omega P) -> exists least, is_floor P k least.
Proof.
move=> k0 [_ lowest] covered; have [L L0 lipschitz] := operator_bounded.
pose sigma (C : 'M[R]_(m, n)) := nth_sv (svd C) k.-1.
pose reach C := if radius P < misfit P C then (misfit P C - radius P) / L else if 0 < sigma C then sigma C / 2 else 1.
have reach0 C : 0 < reach C.
  by rewrite /reach; case: ifP => [?|_]; [rewrite divr_gt0 ?subr_gt0 | case: ifP => [|_]; linarith].
have [centres [inside cover]] := covered reach reach0.
have [least least0 below] : exists2 least, 0 < least & {in centres, forall C, least <= reach C}.
  elim: (centres) => [|C l [x x0 below]]; first by exists 1; rewrite ?ltr01.
  exists (Num.min x (reach C)) => [|C']; first by rewrite lt_minr x0 reach0.
  by rewrite le_minl => /predU1P[->|/below->]; rewrite ?lexx ?orbT.
exists least; split=> // X [/cover[C centre near] fits]; move: near (below C centre); rewrite /reach.
case: (ltrP (radius P)) => [outside|allowed].
  rewrite ltr_pdivl_mulr //; have := frobD (operator P (C - X)) (operator P X - data P).
  rewrite {1}linearB addrA subrK; move: (lipschitz (C - X)) fits; rewrite /misfit (frobB C X).
  by linarith.
have -> : 0 < sigma C by rewrite nth_sv_gt0 // prednK //; apply: lowest; split=> //; apply: inside.
by move: (weyl k.-1 (svdP C) (svdP X)); rewrite (frobB C X) /sigma; linarith.
Qed.
End Floor.

Theorem lemma_2_1 : always Lemma_2_1.
Proof. by move=> R m n P phi slope member; split; [apply: cost_attained member _ | move=> W;
  apply: cost_by_rank member _ _]. Qed.

Theorem proposition_2_1 : always Proposition_2_1.
Proof.
move=> R m n P k phi slope t [[Y allowed_Y rank_Y] lowest] member phi1 t01 zero X.
split=> [|d allowed rank_X full|W [[allowed W1 tight] best]]; first exact: full_svd_exists.
  have [W1 tight value] := best_weight_attains full t01 zero; split=> // X' W' [/lowest le W1' tight'].
  by rewrite value rank_X (le_trans _ (cost_by_rank member W1' tight')) // ler_pmul2l // ler_nat.
split=> //; apply/eqP; rewrite eqn_leq lowest // andbT -rank_Y -(ler_nat R) -(ler_pmul2l phi1).
have [V [V1 tight_V <-]] := cost_attained member Y.
by apply: le_trans (cost_by_rank member W1 tight) (best Y V _).
Qed.

Theorem theorem_2_1 : always Theorem_2_1.
Proof.
move=> R m n P k k0 least_rank; split; first exact: floor_exists.
move=> least phi slope rho [least0 floor] member; rewrite -subr_gt0 => above; set bar := penalty_threshold _ _ in above.
have [[Y allowed_Y rank_Y] lowest] := least_rank; have [V [V1 tight_V]] :=
  cost_attained member Y; rewrite rank_Y => value.
have lower X W : feasible P X -> spectral W <= 1 -> phi 1 * k%:R <= cost phi W + bar * objective W X.
  move=> allowed W1; apply: (cost_at_least member W1 (lowest X allowed) (divr_ge0 (slope_ge0 member) (ltW least0))).
  move=> i small; rewrite mulrAC ler_pdivl_mulr // ler_wpmul2l ?(slope_ge0 member) // (le_trans (floor X allowed)) //.
  by apply: nth_sv_falls (svd_frame X) (svd_descending X) _; rewrite -ltnS prednK.
move=> X W; split=> [[[allowed W1] best]|[[allowed W1 tight] best]].
  have := best Y V (conj allowed_Y V1); rewrite tight_V value => small.
  have tight : objective W X = 0.
    by apply/le_anti; rewrite objective_ge0 // andbT -(ler_pmul2l above); move: small (lower X W allowed W1); linarith.
  split=> // X' W' [allowed' W1' tight'].
  by move: small (lower X' W' allowed' W1'); rewrite tight tight'; linarith.
split=> // X' W' [allowed' W1']; move: (best Y V (And3 allowed_Y V1 tight_V)) (lower X' W' allowed' W1').
by move: (mulr_ge0 (ltW above) (objective_ge0 X' W1')); rewrite tight value; linarith.
Qed.
