(** * Theorem F, on the curvature of 𝒜 along a stage's error, and Theorem E, on the noise that occurred *)
From Rankstage Require Export Sharp.

Lemma under_larger_root (R : rcfType) (y N slack : R) : y ^+ 2 <= 2 * N * y + slack -> y <= N + sqrt (N ^+ 2 + slack).
Proof.
move=> inside; rewrite -ler_subl_addl; apply: le_trans (ler_norm _) _.
by rewrite -sqrtr_sqr ler_wsqrtr //; move: inside; linarith.
Qed.

Section Noise.
Variables (R : svdField) (m n : nat) (P : problem R m n).
Implicit Types W X Z : 'M[R]_(m, n).
Local Notation A := (operator P).
Local Notation Xbar := (truth P).

Lemma adjointE y Z : ip (adjoint P y) Z = ip y (A Z).
Proof.
rewrite {2}[Z]matrix_sum_delta linear_sum ip_sumr ipE; apply: eq_bigr => i _.
by rewrite linear_sum ip_sumr; apply: eq_bigr => j _; rewrite linearZZ ipZr mxE mulrC.
Qed.

Lemma misfit_by_noise X : A X - data P = A (X - Xbar) - noise P.
Proof. by rewrite linearB opprB addrA subrK. Qed.

Lemma within_diameter X : feasible P Xbar -> feasible P X -> frob (A (X - Xbar)) <= 2 * radius P.
Proof.
move=> [_ small] [_ near]; have := frobD (A X - data P) (noise P); rewrite {1}misfit_by_noise subrK.
by move: small near; rewrite /misfit /noise (frobB (data P)); linarith.
Qed.

Lemma error_by_curvature kappa X y : has_curvature P kappa X -> frob (A (X - Xbar)) <= y -> error P X <= y / sqrt kappa.
Proof.
move=> [kappa0 curved] le; rewrite ler_pdivl_mulr ?sqrtr_gt0 //; apply: le_trans le; apply: le_root (frob_ge0 _) _.
by rewrite exprMn (sqr_sqrtr (ltW kappa0)) mulrC [X in _ <= X]sqr_frob.
Qed.

(** The rest of the noise sees only the part of Z outside T. *)
Lemma alignment part Z : is_tangent_part P part ->
  ip (noise P) (A Z) <= frob part * frob (A Z) + spectral (adjoint P (noise P - part)) * nuclear (across Xbar Z).
Proof.
move=> apart; rewrite -{1}(subrK part (noise P)) ipDl addrC; apply: ler_add (cauchy_schwarz _ _) _.
by rewrite -{1}(along_plus_across Xbar Z) linearD ipDr apart add0r -adjointE dual_norms.
Qed.
End Noise.

Theorem theorem_F : always Theorem_F.
Proof.
move=> R m n P W X low high [stands solves inside domain] /ratio_controls controlled kappa.
have [_ _ allowed] := stands; have cone := exact_cone (r_gt0 stands) allowed solves inside.
suff curved : has_curvature P kappa X by split=> //; apply/(error_by_curvature curved)/within_diameter/solves.1.
have [low0 _ _] := controlled; split; first by rewrite mulr_gt0 // lt_maxr exprn_gt0 // subr_gt0 domain.2.
rewrite /kappa /error sqr_frob -mulrA mulrCA /curvature_factor /Order.max; case: ifP => _.
  exact: second_order.
exact: through_tangent.
Qed.

Theorem theorem_E : always Theorem_E.
Proof.
move=> R m n P W X kappa part u v r0 allowed solves inside curved apart small_u small_v.
apply: (error_by_curvature curved); rewrite le_minr within_diameter //=; last exact: solves.1.
apply: under_larger_root; set D := X - truth P; set y := frob (operator P D).
have [[_ near] _] := solves; have [kappa0 _] := curved.
have ball : y ^+ 2 - 2 * ip (noise P) (operator P D) + frob (noise P) ^+ 2 <= radius P ^+ 2.
  move: (le_square (frob_ge0 _) near); rewrite misfit_by_noise -[- noise P]scaleN1r !sqr_frob ip_line -/D.
  by rewrite (ipC _ (noise P)); linarith.
have tail : nuclear (across (truth P) D) <= gamma P W * sqrt (2 * (\rank (truth P))%:R / kappa) * y.
  apply: le_trans (exact_cone r0 allowed solves inside) _.
  rewrite [in X in _ <= X]sqrtrM ?mulr_ge0 ?ler0n // sqrtrV ?(ltW kappa0) //.
  have := le_trans (along_shortens (truth P) D) (error_by_curvature curved (lexx y)).
  by move/(ler_wpmul2l (mulr_ge0 (gamma_ge0 (ltW inside)) (sqrtr_ge0 (2 * (\rank (truth P))%:R)))); linarith.
move: ball (alignment D apart) (ler_wpmul2r (frob_ge0 (operator P D)) small_u).
move: (ler_pmul (spectral_ge0 _) (nuclear_ge0 _) small_v tail).
by rewrite /noise_reach -/y; linarith.
Qed.
