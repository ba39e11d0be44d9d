(** * One stage: Appendix Lemmas 5 and 6, our Theorem C, and Proposition 4.1 as its exact case *)
From Rankstage Require Export Tangent Restricted.

Section Stage.
Variables (R : svdField) (m n : nat) (P : problem R m n).
Implicit Types W X Z : 'M[R]_(m, n).
Local Notation A := (operator P).
Local Notation Xbar := (truth P).
Local Notation r := (\rank Xbar).
Local Notation s := (order_s P).
Local Notation c := (constant_c P).
Local Notation across := (across Xbar).
Local Notation along := (along Xbar).
Local Notation energy := (energy P).
Local Notation root := (sqrt (2 * r%:R) : R).
Local Notation sv := (@sv R m n).
Local Notation left_rest := (1%:M - span (@lv R m n) (svd Xbar)).
Local Notation right_rest := (1%:M - span (@rv R m n) (svd Xbar)).

Lemma root_gt0 : (0 < r)%N -> 0 < root.
Proof. by move=> r0; rewrite sqrtr_gt0 mulr_gt0 ?ltr0n. Qed.
Lemma sqr_root : root ^+ 2 = 2 * r%:R.
Proof. by rewrite sqr_sqrtr // mulr_ge0 ?ler0n. Qed.

Lemma gamma_ge0 W : spectral (across W) <= 1 -> 0 <= gamma P W.
Proof. by move=> inside; rewrite divr_ge0 ?frob_ge0 // mulr_ge0 ?sqrtr_ge0 // subr_ge0. Qed.

Lemma gamma_at_0 : (0 < r)%N -> gamma P 0 = gamma_0.
Proof.
move=> r0; rewrite /gamma /gamma_from across0 spectral0 sub0r alongN frobN /Statements.along across_true !subr0.
rewrite /frob ip_signs sqrtrM ?ler0n // /gamma_0; field.
by rewrite !gt_eqF ?sqrtr_gt0 ?ltr0n.
Qed.

(** ** The error lies near a cone *)
Lemma near_cone W X g w gap : (0 < r)%N -> objective W X <= objective W Xbar + gap -> 0 <= gap ->
  gamma P W <= g -> spectral (across W) <= w -> w < 1 ->
  nuclear (across (X - Xbar)) <= g * root * frob (along (X - Xbar)) + gap / (1 - w).
Proof.
move=> r0 better gap0 small_gamma small_w w1; set D := X - Xbar; set V := W - sign Xbar.
have room : 0 < 1 - spectral (across W) by move: small_w w1; linarith.
have parts : ip W X = ip W Xbar + ip (sign Xbar) D + ip (along V) (along D) + ip (across W) (across D).
  have := ip_parts Xbar V D; rewrite [across V]acrossB across_true subr0 [ip V D]ipBl (ipBr X Xbar W).
  by linarith.
have slope : frob (along V) <= g * (root * (1 - spectral (across W))).
  by rewrite -ler_pdivr_mulr // mulr_gt0 ?root_gt0.
have leak : gap <= gap / (1 - w) * (1 - spectral (across W)).
  by rewrite mulrAC ler_pdivl_mulr ?subr_gt0 // ler_wpmul2l // ler_add2l ler_opp2.
rewrite -(ler_pmul2r room); move: better (subgradient Xbar X) (cauchy_schwarz (along V) (along D)).
move: (dual_norms (across W) (across D)) (ler_wpmul2r (frob_ge0 (along D)) slope) leak.
rewrite /objective parts -(across_error Xbar X) -/D.
by move: (along V) (along D) (across W) (across D) (sign Xbar) (D) => ? ? ? ? ? ?; linarith.
Qed.

Lemma exact_cone W X : (0 < r)%N -> feasible P Xbar -> solves_stage P W X -> spectral (across W) < 1 ->
  nuclear (across (X - Xbar)) <= gamma P W * root * frob (along (X - Xbar)).
Proof.
move=> r0 allowed [_ /(_ _ allowed)]; rewrite -[objective W Xbar]addr0 => best inside.
by have := near_cone r0 best (lexx 0) (lexx _) (lexx _) inside; rewrite mul0r addr0.
Qed.

Lemma error_by_kept X d g : (0 < s)%N -> is_svd_within left_rest right_rest (X - Xbar) d ->
  0 <= g -> nuclear (across (X - Xbar)) <= g * root * frob (along (X - Xbar)) ->
  ip (X - Xbar) (X - Xbar) <= (1 + r%:R * g ^+ 2 / (2 * s%:R)) * frob (kept left_rest right_rest s d (X - Xbar)) ^+ 2.
Proof.
move=> s0 within g0 cone; have sym := (Tangent.right_rest Xbar).1.
apply: le_trans (whole_by_kept sym within s0) _.
have wider := le_trans cone (ler_wpmul2l (mulr_ge0 g0 (sqrtr_ge0 _)) (kept_holds_outside s sym within)).
have := le_square (nuclear_ge0 _) wider; rewrite 2!exprMn sqr_root !invfM.
have weight : 0 <= s%:R^-1 :> R by rewrite invr_ge0 ler0n.
by move/(ler_wpmul2l weight); rewrite /Statements.across; linarith.
Qed.

(** ** G = P_M(Δ), which has low rank, and the rest *)
Definition main_part X := kept left_rest right_rest s (svd (across (X - Xbar))) (X - Xbar).
Definition rest X := comb sv (drop s (svd (across (X - Xbar)))).

Lemma main_plus_rest X : main_part X + rest X = X - Xbar.
Proof. exact: (kept_plus_rest s (Tangent.right_rest Xbar).1 (svd_within _ _)). Qed.
Lemma rank_main X : (\rank (main_part X) <= 2 * r + s)%N.
Proof. exact/rank_kept/rank_along. Qed.
Lemma along_le_main X : frob (along (X - Xbar)) <= frob (main_part X).
Proof. exact: (kept_holds_outside s (Tangent.right_rest Xbar).1 (svd_within _ _)). Qed.

(** Assumption 1, with [low] for ϑ₋(2r + 2s). *)
Definition controls low :=
  [/\ 0 < low, at_least P (2 * r + 2 * s) low & at_most P s (low + 2 * c ^+ 2 * s%:R / r%:R * low)].

Lemma spread_ge0 : 0 <= 2 * c ^+ 2 * s%:R / r%:R.
Proof. by rewrite divr_ge0 ?ler0n // mulr_ge0 ?ler0n // mulr_ge0 ?sqr_ge0 ?ler0n. Qed.

Lemma ratio_controls low high : ratio_holds P low high -> controls low.
Proof.
case=> low0 least most; rewrite ler_pdivr_mulr // => ratio.
by split=> // Z /most/le_trans-> //; rewrite ler_wpmul2r ?ip_ge0 //; move: ratio; linarith.
Qed.

Lemma assumption_controls : assumption_1 P -> exists low, controls low.
Proof. by case=> _ _ _ [low [high /ratio_controls]]; exists low. Qed.

Lemma main_excess_ge0 low X : controls low -> 0 <= excess P low (main_part X) (main_part X).
Proof. by case=> _ least _; rewrite (excess_ge0 least) // (leq_trans (rank_main X)) // leq_add2l leq_pmull. Qed.

(** Lemmas 3 and 4, before the means are estimated. *)
Lemma rest_cross low X y : (0 < r)%N -> (0 < s)%N -> controls low -> 0 <= y ->
  excess P low (main_part X) (main_part X) * low * (2 * c * nuclear (across (X - Xbar)) / root) ^+ 2 <= y ^+ 2 ->
  - energy (main_part X) (rest X) <= y.
Proof.
move=> r0 s0 controlled y0 large; have [/ltW low0 least most] := controlled.
have spread0 := mulr_ge0 spread_ge0 low0; set spread := _ * low in spread0 most.
have K0 := mulr_ge0 (main_excess_ge0 X controlled) (mulr_ge0 spread0 (ler0n _ s)); set slope := _ * _ in K0.
have least' : at_least P (2 * r + s + s) low by rewrite -addnA addnn -mul2n.
rewrite -mulN1r; apply: le_trans (rest_energy (K :=
  sqrt slope) s0 (sqrtr_ge0 _) (svd_frame _) (svd_descending _) _ _) _.
- by move=> t; apply: (kept_apart (Tangent.right_rest Xbar).1 (svd_within _ _)).
- move=> B rB GB; apply: le_root; first by rewrite mulr_ge0 ?sqrtr_ge0 ?spectral_ge0.
  rewrite mulN1r sqrrN exprMn (sqr_sqrtr K0).
  exact: (cross_energy least' spread0 most (rank_main X) rB GB).
apply: le_root y0 (le_from large _); rewrite -/(nuclear _) !exprMn (sqr_sqrtr K0) !exprVn sqr_root /slope /spread.
by move: (excess _ _ _ _) (nuclear _) => ? ?; field; rewrite !pnatr_eq0 -!lt0n r0 s0.
Qed.

(** ** What the standing hypotheses give *)
Hypothesis stands : standing P.

Lemma r_gt0 : (0 < r)%N.
Proof. by case: stands => -[[]]. Qed.
Lemma s_gt0 : (0 < s)%N.
Proof. by case: stands => -[[]]. Qed.
Lemma c_ge0 : 0 <= c.
Proof. by case: stands => -[_ []]. Qed.

Lemma thetas_ordered : 0 < theta_minus P <= theta_plus P.
Proof.
have [[_ _ [-> least most] _] _ _] := stands; have small : (r <=
  2 * r + s)%N by rewrite (leq_trans _ (leq_addr _ _)) ?leq_pmull.
rewrite /= -(ler_pmul2r (@ip_gt0 _ _ _ Xbar _)) ?(le_trans (least _ small) (most _ small)) //.
by rewrite -mxrank_eq0 -lt0n r_gt0.
Qed.

Lemma Xi0_gt0 : 0 < Xi0 P.
Proof.
have [_ delta0 _] := stands; have /andP[low0 le] := thetas_ordered.
by rewrite divr_gt0 // !mulr_gt0 ?ltr0n // sqrtr_gt0 (lt_le_trans low0).
Qed.

Lemma measured_error X : frob (A (X - Xbar)) <= misfit P X + radius P.
Proof.
have [_ _ [_ noise]] := stands; have := frobD (A X - data P) (data P - A Xbar).
by rewrite addrA subrK -linearB (frobB (data P)); move: noise; rewrite /misfit; linarith.
Qed.

Lemma main_by_tail X excess : 0 <= excess -> misfit P X <= (1 + excess) * radius P ->
  frob (main_part X) <= c * nuclear (across (X - Xbar)) / root + Xi0 P * (1 + excess / 2).
Proof.
move=> excess0 near; have [holds _ _] := stands; have [_ _ [theta0 least most] _] := holds.
have [low controlled] := assumption_controls holds; have [low0 _ _] := controlled.
set G := main_part X; set q := c * _ / _.
have q0 : 0 <= q by rewrite divr_ge0 ?sqrtr_ge0 // mulr_ge0 ?c_ge0 ?nuclear_ge0.
case: (lerP (frob G) q) => [small|large]; first by move: small Xi0_gt0 excess0; nlinarith.
have G0 := le_lt_trans q0 large; have E0 := energy_ge0 P G.
have cross : - energy G (rest X) * frob G <= q * energy G G.
  rewrite -ler_pdivl_mulr //; apply: rest_cross r_gt0 s_gt0 controlled _ _.
    exact: divr_ge0 (mulr_ge0 q0 E0) (ltW G0).
  rewrite [X in _ <= X]expr_div_n ler_pdivl_mulr ?exprn_gt0 // sqr_frob /Restricted.excess -/G.
  by move: (sqr_ge0 (q * (energy G G - 2 * low * ip G G))); rewrite /q; linarith.
have Theta0 : 0 <= theta_plus P by move: thetas_ordered; linarith.
have up : energy G G + energy G (rest X) <= sqrt (theta_plus P) * frob G * ((2 + excess) * radius P).
  rewrite -energyD main_plus_rest; apply: le_trans (cauchy_schwarz _ _) _.
  apply: ler_pmul; rewrite ?frob_ge0 ?(measured_at_most Theta0 most (rank_main X)) //.
  by move: (measured_error X) near; linarith.
have Xi0E : sqrt (theta_plus P) * radius P = Xi0 P * theta_minus P / 2.
  by rewrite /Xi0 /statistical_error divfK ?gt_eqF //; linarith.
have room : 0 <= frob G - q by rewrite subr_ge0 ltW.
rewrite -(ler_pmul2l (mulr_gt0 theta0 (exprn_gt0 2 G0))).
move: cross (ler_wpmul2l (ltW G0) up) (ler_wpmul2l room (least G (rank_main X))).
by move: (congr1 (fun x => x * (frob G ^+ 2 * (2 + excess))) Xi0E); rewrite -sqr_frob; linarith.
Qed.

Lemma inexact_stage W X g w gap excess :
  nearly_solves P W X gap excess -> gamma P W <= g -> spectral (across W) <= w -> inexact_domain c g w gap excess ->
  error P X <= Xi0 P * inexact_factor r%:R s%:R c g w gap excess /\
  nuclear (across X) <= Xi0 P * inexact_tail r%:R c g w gap excess.
Proof.
move=> [better near] small_gamma small_w [[g0 cg] /andP[_ w1] gap0 excess0].
have root0 := root_gt0 r_gt0; have unit0 := ltW Xi0_gt0; have slope0 := mulr_ge0 g0 (ltW root0).
have cone := near_cone r_gt0 better (mulr_ge0 gap0 unit0) small_gamma small_w w1.
move: cone (along_le_main X) (main_by_tail excess0 near) (nuclear_ge0 (across (X - Xbar))) (frob_ge0 (main_part X)).
have := whole_by_kept (Tangent.right_rest Xbar).1 (svd_within Xbar (X - Xbar)) s_gt0.
rewrite -(across_error Xbar X) -/(main_part X) -/(across (X - Xbar)).
set t := nuclear _; set G := frob (main_part X) => whole cone /(ler_wpmul2l slope0) wider main t0 G0.
have {cone wider} cone : t <= g * root * G + Xi0 P * (gap / (1 - w)) by move: cone wider; linarith.
have head : G <= Xi0 P * inexact_head r%:R c g w gap excess.
  rewrite mulrA ler_pdivl_mulr ?subr_gt0 //.
  apply: le_from (ler_add main (ler_wpmul2l (divr_ge0 c_ge0 (ltW root0)) cone)) _.
  by move: (gap / _) (Xi0 P) root root0 => ? ? ? /lt0r_neq0 ?; field.
have tail : t <= Xi0 P * inexact_tail r%:R c g w gap excess.
  by move: cone (ler_wpmul2l slope0 head); rewrite /inexact_tail; linarith.
split=> //; have weight0 : 0 <= (4 * s%:R)^-1 :> R by rewrite invr_ge0 mulr_ge0 ?ler0n.
apply: frob_le; first by rewrite mulr_ge0 ?sqrtr_ge0.
rewrite exprMn sqr_sqrtr; last by rewrite addr_ge0 ?sqr_ge0 // mulr_ge0 ?sqr_ge0.
by move: whole (le_square G0 head) (ler_wpmul2r weight0 (le_square t0 tail)); linarith.
Qed.

Lemma exact_is_nearly W X : solves_stage P W X -> nearly_solves P W X 0 0.
Proof.
have [_ _ allowed] := stands; move=> [[_ near] /(_ _ allowed) best].
by split; rewrite ?mul0r addr0 ?mul1r.
Qed.

Lemma exact_stage W X : solves_stage P W X -> spectral (across W) < 1 -> in_domain c (gamma P W) ->
  error P X <= Xi P (gamma P W) /\ nuclear (across X) <= Gamma P (gamma P W).
Proof.
move=> /exact_is_nearly solves inside domain; have [_ cg] := domain; rewrite -subr_gt0 in cg.
have [|] := inexact_stage solves (lexx _) (lexx _); first by split; rewrite ?spectral_ge0 ?lexx.
rewrite /Xi /Gamma /inexact_factor /inexact_tail /inexact_head /error_factor /rank_factor !mul0r mulr0 mul0r !addr0
  mul1r.
move: (gamma P W) cg => g cg error_bound tail_bound; split; last by move: tail_bound; linarith.
apply: le_trans error_bound (ler_wpmul2l (ltW Xi0_gt0) _).
apply: le_root; first by rewrite divr_ge0 ?sqrtr_ge0 ?ltW.
rewrite [X in _ <= X]exprMn !sqr_sqrtr.
- by rewrite !exprMn sqr_root !invfM; linarith.
- by apply: addr_ge0 ler01 (divr_ge0 _ _); rewrite mulr_ge0 ?ler0n ?sqr_ge0.
by rewrite addr_ge0 ?sqr_ge0 // divr_ge0 ?sqr_ge0 // mulr_ge0 ?ler0n.
Qed.
End Stage.

Theorem lemma_5 : always Lemma_5.
Proof. by move=> R m n P W X; apply: exact_cone. Qed.

Theorem lemma_6 : always Lemma_6.
Proof.
move=> R m n P W X d r0 s0 allowed solves inside within.
have := error_by_kept s0 within (gamma_ge0 (ltW inside)) (exact_cone r0 allowed solves inside).
by move/ler_wsqrtr; rewrite mulrC sqrtrM ?sqr_ge0 // sqrtr_sqr ger0_norm ?frob_ge0 // mulrC.
Qed.

Theorem theorem_C : always Theorem_C.
Proof. by move=> R m n P W X g w gap excess [stands *]; apply: (inexact_stage stands (W := W)). Qed.

Theorem proposition_4_1 : always Proposition_4_1.
Proof. by move=> R m n P W X [stands *]; apply: exact_stage. Qed.
