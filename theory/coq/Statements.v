(** * The definitions and statements: all that a reader must trust

    The numbers are those of Bi, Pan and Sun, arXiv:1703.03898. Those with a letter are ours. This file holds no
    proof, and imports none of ours. Vectors are rows, and the field is any real closed one. *)
From mathcomp Require Import all_ssreflect ssralg ssrnum matrix mxalgebra.
Set Implicit Arguments.
Unset Strict Implicit.
Local Open Scope ring_scope.
Notation sqrt := Num.sqrt.

(** ** Formulas. Those of the Python package are proved equal to these. *)
Section Formulas.
Variable R : rcfType.
Implicit Types r s c t : R.

Definition valid_c c := 0 <= c /\ c ^+ 2 < 2.
Definition gamma_0 : R := 1 / sqrt 2.
(** (17), from ‖P_T(W − Ū₁V̄₁ᵀ)‖_F and ‖P_T⊥(W)‖ *)
Definition gamma_from (along across : R) r := along / (sqrt (2 * r) * (1 - across)).
(** Ξ(0); then Ξ, Γ and our Ξ♯ over Ξ(0), and where they are defined *)
Definition statistical_error (delta high low : R) := 2 * delta * sqrt high / low.
Definition error_factor r s c t := sqrt (1 + r * t ^+ 2 / (2 * s)) / (1 - c * t).
Definition rank_factor r c t := sqrt (2 * r) * t / (1 - c * t).
Definition sharp_factor c t := 1 / (1 - c * t).
Definition in_domain c t := 0 <= t /\ c * t < 1.
Definition in_sharp_domain c t := in_domain c t /\ t <= sqrt 2.

(** Theorem F's κ over ϑ₋(2r + 2s), and its bound. Then Theorem E's N and its bound, with [noise] for ‖ξ‖. *)
Definition curvature_factor r s c t :=
  Num.max ((1 - c * t) ^+ 2) (1 - 2 * (c * t) ^+ 2 * (2 * r + 2 * s) / (2 * r + 2 * s - 1)).
Definition any_noise_bound (delta kappa : R) := 2 * delta / sqrt kappa.
Definition noise_reach r t (kappa u v : R) := u + v * t * sqrt (2 * r / kappa).
Definition noise_bound (delta noise kappa N : R) :=
  Num.min (2 * delta) (N + sqrt (N ^+ 2 + (delta ^+ 2 - noise ^+ 2))) / sqrt kappa.

(** β̃ as a function of x = error/σ_r: the paper's, ours, and what Theorem 4.1 needs of it *)
Definition paper_beta (ln : R -> R) x := - (ln (1 - sqrt 2 * x) / sqrt 2).
Definition sharp_beta (x : R) := x / (1 - x / sqrt 2).
Definition valid_beta (beta : R -> R) :=
  forall x, 0 < x -> 2 * x < 1 -> [/\ sharp_beta x <= beta x, beta x < 1 & forall y, 0 < y < x -> beta y < beta x].

(** w ∈ ∂ψ*(x), where ψ is φ on [0, 1]; and the two ends of that interval *)
Definition maximises (phi : R -> R) x w :=
  0 <= w <= 1 /\ forall u, 0 <= u <= 1 -> x * u - phi u <= x * w - phi w.
Record penalty := Penalty { phi : R -> R; slope_left : R -> R; slope_right : R -> R }.
Definition has_slopes F := forall x,
  [/\ maximises (phi F) x (slope_left F x), maximises (phi F) x (slope_right F x)
    & forall w, maximises (phi F) x w -> slope_left F x <= w <= slope_right F x].
Definition phi_1 := Penalty id (fun x : R => if 1 < x then 1 else 0) (fun x => if 1 <= x then 1 else 0).
(** Example 3.2 at q = 1/2. Its slope inverts φ₂′ between φ₂′(0) and φ₂′(1). *)
Definition phi_2 (e : R) :=
  let clipped x := Num.min ((e ^+ 2)^-1 - 1) (Num.max x (((1 + e) ^+ 2)^-1 - 1)) in
  let slope x := 1 + e - (sqrt (clipped x + 1))^-1 in
  Penalty (fun t => - t + (1 - t + e)^-1 + e - 1) slope slope.

(** (20): ã, b̃ and β̃ after a stage whose error is at most E; γ̃; and a bound w̃ on ‖P_T⊥(W)‖ *)
Record step := Step { a_tilde : R; b_tilde : R; beta_tilde : R }.
Definition step_at F (beta : R -> R) (sigma rho E : R) :=
  Step (slope_right F (rho * E)) (slope_left F (rho * (sigma - E))) (beta (E / sigma)).
Definition next_gamma r '(Step a b beta) :=
  (sqrt r * (1 - b) + (sqrt 2 * a + 1) * beta) / (sqrt 2 * sqrt r * (1 - a) * (1 - beta ^+ 2)).
Definition next_across '(Step a _ beta) := 1 - (1 - a) * (1 - beta ^+ 2).
Fixpoint gamma_tilde F beta r sigma (bound : R -> R) (rho : nat -> R) k :=
  if k is j.+1 then next_gamma r (step_at F beta sigma (rho k) (bound (gamma_tilde F beta r sigma bound rho j)))
  else gamma_0.

(** The conditions of Theorem 4.1 on σ_r(X̄), ρ₁ and μ *)
Definition separated (sigma E : R) := 2 * E < sigma.
Definition admissible r '(Step a b beta) :=
  a < ((b - beta ^+ 2) * sqrt r - beta) / ((1 - beta ^+ 2) * sqrt r + sqrt 2 * beta).
Definition mu_in_range (mu before after : R) := 1 <= mu /\ mu <= before / after.

(** (21): its α, its rate, and its first term over Ξ(0) *)
Definition alpha r s '(Step a _ beta) := (1 + sqrt 2 * a) / ((1 - a) * (1 - beta ^+ 2) * sqrt (r + 4 * s)).
Definition rate r s first (sigma E : R) := alpha r s first * E / (sigma - sqrt 2 * E).
Definition floor_factor r s c first := let: Step a b beta := first in
  (1 + (1 - b) * sqrt r / (2 * (1 - a) * (1 - beta ^+ 2) * sqrt s)) / (1 - c * next_gamma r first).

(** Theorem C's H, G and E over Ξ(0), for gap = ε/Ξ(0) and excess = η/δ *)
Definition inexact_domain c (gamma w gap excess : R) := [/\ in_domain c gamma, 0 <= w < 1, 0 <= gap & 0 <= excess].
Definition inexact_head r c (gamma w gap excess : R) :=
  (1 + excess / 2 + c * (gap / (1 - w)) / sqrt (2 * r)) / (1 - c * gamma).
Definition inexact_tail r c gamma w gap excess :=
  gamma * sqrt (2 * r) * inexact_head r c gamma w gap excess + gap / (1 - w).
Definition inexact_factor r s c gamma w gap excess :=
  sqrt (inexact_head r c gamma w gap excess ^+ 2 + inexact_tail r c gamma w gap excess ^+ 2 / (4 * s)).
Definition may_go_on r c sigma E next := [/\ separated sigma E, a_tilde next < 1 & c * next_gamma r next < 1].

(** The family Φ of (2), on [0, 1]: φ is convex and closed, is least at a t* < 1 with the value 0, and has the finite
    derivative [slope] from the left at 1. *)
Definition convex (phi : R -> R) := forall x y z, 0 <= x -> x < y -> y < z -> z <= 1 ->
  (z - x) * phi y <= (z - y) * phi x + (y - x) * phi z.
Definition lower_semicontinuous (phi : R -> R) := forall t, 0 <= t <= 1 -> forall gap, 0 < gap ->
  exists2 reach, 0 < reach & forall u, 0 <= u <= 1 -> `|u - t| < reach -> phi t <= phi u + gap.
Definition is_slope_at_1 (phi : R -> R) slope := forall gap, 0 < gap ->
  exists2 reach, 0 < reach & forall t, 0 <= t < 1 -> 1 - t < reach -> `|(phi 1 - phi t) / (1 - t) - slope| <= gap.
Definition member_of_Phi phi slope :=
  [/\ convex phi, lower_semicontinuous phi, is_slope_at_1 phi slope, exists2 t, 0 <= t < 1 & phi t = 0
    & forall t, 0 <= t <= 1 -> 0 <= phi t].

(** What Section 2 needs of (2), with [slope] for φ′₋(1); and Theorem 2.1's threshold on ρ *)
Definition in_Phi (phi : R -> R) (slope : R) :=
  (exists2 t, 0 <= t < 1 & phi t = 0) /\ forall t, 0 <= t <= 1 -> 0 <= phi t /\ phi 1 - slope * (1 - t) <= phi t.
Definition penalty_threshold (slope least : R) := slope / least.
End Formulas.
Arguments gamma_0 {R}.
Arguments phi_1 {R}.

(** ** Matrices *)
Section Inner.
Variables (R : rcfType) (m n : nat).
Definition ip (A B : 'M[R]_(m, n)) : R := \tr (A *m B^T).
Definition frob A := sqrt (ip A A).
Definition ortho (T : eqType) (f : T -> 'M[R]_(m, n)) (l : seq T) :=
  uniq l /\ {in l &, forall t t', ip (f t) (f t') = (t == t')%:R}.
End Inner.

Section Triples.
Variables (R : rcfType) (m n : nat).
Local Notation matrix := 'M[R]_(m, n).

(** An SVD is a list of triples (σ, u, v) in falling order. It may hold zero singular values, or leave them out. *)
Definition triple := (R * 'rV[R]_m * 'rV[R]_n)%type.
Definition sv (t : triple) := t.1.1.
Definition lv (t : triple) := t.1.2.
Definition rv (t : triple) := t.2.
Definition atom t : matrix := (lv t)^T *m rv t.
Definition comb (w : triple -> R) d := \sum_(t <- d) w t *: atom t.
Definition frame d := [/\ {in d, forall t, 0 <= sv t}, ortho lv d & ortho rv d].
Definition descending d := pairwise (fun t t' => sv t' <= sv t) d.
Definition is_svd X d := [/\ frame d, descending d & X = comb sv d].
(** σ_(i+1), and U₁V₁ᵀ of the k leading triples *)
Definition nth_sv d i := nth 0 (map sv d) i.
Definition leading_sign k d := comb (fun=> 1) (take k d).
(** The projector on the span of the left or the right vectors *)
Definition span j (f : triple -> 'rV[R]_j) d := \sum_(t <- d) (f t)^T *m f t.
Definition is_compact_svd X d := [/\ is_svd X d, {in d, forall t, 0 < sv t} & size d = \rank X].
(** For Lemma 4: 𝓛 = {PZQ}, d is an SVD of P_𝓛(G) within 𝓛, and [kept] projects on 𝓖 = 𝓛⊥ ⊕ 𝓙₁. *)
Definition projector j (P : 'M[R]_j) := P^T = P /\ P *m P = P.
Definition is_svd_within P Q (G : matrix) d :=
  is_svd (P *m G *m Q) d /\ {in d, forall t, lv t *m P = lv t /\ rv t *m Q = rv t}.
Definition kept P Q s d (Z : matrix) := Z - P *m Z *m Q + span lv (take s d) *m Z *m span rv (take s d).
End Triples.

(** Every statement holds for any choice of one compact SVD for each matrix. *)
Record SVD (R : rcfType) := { chosen m n : 'M[R]_(m, n) -> seq (triple R m n);
                              chosenP m n X : is_compact_svd X (@chosen m n X) }.
Record svdField := SvdField { field :> rcfType; choice : SVD field }.

Section Matrices.
Variables (R : svdField) (m n : nat).
Local Notation matrix := 'M[R]_(m, n).
Local Notation lv := (@lv R m n).
Local Notation rv := (@rv R m n).

Definition svd (X : matrix) := chosen (choice R) X.
Definition nuclear X := \sum_(t <- svd X) sv t.
Definition spectral X := nth_sv (svd X) 0.
Definition sign X := comb (fun=> 1) (svd X).
(** P_T⊥ and P_T of (28) at X̄ *)
Definition across Xbar (Z : matrix) := (1%:M - span lv (svd Xbar)) *m Z *m (1%:M - span rv (svd Xbar)).
Definition along Xbar Z := Z - across Xbar Z.

(** ** Problem (1), with its X̄ and the constants of Assumption 1 *)
Record problem := Problem {
  measurements : nat; operator : {linear matrix -> 'rV[R]_measurements}; data : 'rV[R]_measurements;
  radius : R; Omega : matrix -> Prop; truth : matrix;
  order_s : nat; constant_c : R; theta_minus : R; theta_plus : R }.
Variable P : problem.
Local Notation A := (operator P).
Local Notation Xbar := (truth P).
Local Notation r := (\rank Xbar).
Local Notation s := (order_s P).
Local Notation c := (constant_c P).
Local Notation across_T := (across Xbar).
Local Notation along_T := (along Xbar).

Definition sigma_r := nth_sv (svd Xbar) r.-1.
Definition error X := frob (X - Xbar).
Definition misfit X := frob (A X - data P).
Definition feasible X := Omega P X /\ misfit X <= radius P.
Definition objective W X := nuclear X - ip W X.
Definition gamma W := gamma_from (frob (along_T (W - sign Xbar))) (spectral (across_T W)) r%:R.
Definition Xi0 := statistical_error (radius P) (theta_plus P) (theta_minus P).
Definition Xi t := Xi0 * error_factor r%:R s%:R c t.
Definition Gamma t := Xi0 * rank_factor r%:R c t.
Definition Xi_sharp t := Xi0 * sharp_factor c t.

(** x ≤ ϑ₋(k) and ϑ₊(k) ≤ x by (5), and π(k, l) ≤ x by (31) *)
Definition energy Y Z := ip (A Y) (A Z).
Definition at_least k x := forall Z, (\rank Z <= k)%N -> x * ip Z Z <= energy Z Z.
Definition at_most k x := forall Z, (\rank Z <= k)%N -> energy Z Z <= x * ip Z Z.
Definition pi_at_most k l x := forall Y Z, (\rank Y <= k)%N -> (\rank Z <= l)%N -> ip Y Z = 0 ->
  energy Y Z * frob Y <= x * energy Y Y * spectral Z.

(** Assumption 1, for any valid bounds on ϑ±; those of order 2r + s enter Ξ. It need not have s ≤ (n − 2r)/2. *)
Definition ratio_holds low high :=
  [/\ 0 < low, at_least (2 * r + 2 * s) low, at_most s high & high / low <= 1 + 2 * c ^+ 2 * s%:R / r%:R].
Definition assumption_1 :=
  [/\ (0 < r)%N /\ (0 < s)%N, valid_c c,
      [/\ 0 < theta_minus P, at_least (2 * r + s) (theta_minus P) & at_most (2 * r + s) (theta_plus P)]
    & exists low high, ratio_holds low high].
Definition standing := [/\ assumption_1, 0 < radius P & feasible Xbar].

(** Algorithm 1: X solves (11), and W is (14). W may weight null directions of X, or leave them out. *)
Definition solves_stage W X := feasible X /\ forall Y, feasible Y -> objective W X <= objective W Y.
Definition is_W_step F rho (X W : matrix) :=
  exists d w, [/\ is_svd X d, {in d, forall t, maximises (phi F) (rho * sv t) (w t)} & W = comb w d].
(** A run of K stages. Nothing is asked of what would follow X K, so each beginning of an endless run is one too. *)
Definition is_run F (rho mu : nat -> R) K (X W : nat -> matrix) :=
  [/\ W 0%N = 0, 0 < rho 1%N, forall k, (k.+2 < K)%N -> rho k.+2 = mu k.+2 * rho k.+1,
      forall k, (k < K)%N -> solves_stage (W k) (X k.+1)
    & forall k, (k.+1 < K)%N -> is_W_step F (rho k.+1) (X k.+1) (W k.+1)].
(** X misses the stage's optimum by gap·Ξ(0) and the ball by excess·δ. It need not lie in Ω. *)
Definition nearly_solves W X gap excess :=
  objective W X <= objective W Xbar + gap * Xi0 /\ misfit X <= (1 + excess) * radius P.

(** ** The appendix *)
Definition Lemma_1 := forall W d, (0 < r <= size d)%N -> is_svd W d ->
  let D := leading_sign r d - sign Xbar in
  spectral (across_T W) <= nth_sv d r + (nth_sv d 0 - nth_sv d r) * spectral D ^+ 2 /\
  frob (along_T (sign Xbar - W)) <=
    (1 + sqrt 2 * nth_sv d r) * frob D + sqrt r%:R * Num.max `|1 - nth_sv d 0| `|1 - nth_sv d r.-1|.

(** X may have any rank. The paper's ω is σ_r(X̄)/E. *)
Definition Lemma_2_with beta := forall X d E, (0 < r)%N -> is_svd X d -> 0 < E -> error X <= E -> separated sigma_r E ->
  frob (leading_sign r d - sign Xbar) <= beta (E / sigma_r).

Definition Lemma_B := Lemma_2_with (@sharp_beta R).

Definition Lemma_3 := forall k l low high, 0 < low -> at_least (k + l) low -> at_most l high ->
  pi_at_most k l (sqrt l%:R / 2 * sqrt (high / low - 1)).

Definition Lemma_4 := forall P Q G d H l s low high pi, (0 < s)%N -> projector P -> projector Q ->
  is_svd_within P Q G d -> kept P Q s d H = H -> (forall Z : matrix, \rank (Z - P *m Z *m Q)%R <= l)%N ->
  0 <= low -> at_least (l + s) low -> 0 <= high -> at_most (l + s) high -> 0 <= pi -> pi_at_most (l + s) s pi ->
  low * (frob H - pi / s%:R * nuclear (P *m G *m Q)) * frob H - high * frob H * frob (kept P Q s d (G - H))
    <= Num.max 0 (energy H G).

Definition Lemma_5 := forall W X, (0 < r)%N -> feasible Xbar -> solves_stage W X -> spectral (across_T W) < 1 ->
  nuclear (across_T (X - Xbar)) <= gamma W * sqrt (2 * r%:R) * frob (along_T (X - Xbar)).

Definition Lemma_6 := forall W X d, (0 < r)%N -> (0 < s)%N -> feasible Xbar -> solves_stage W X ->
  spectral (across_T W) < 1 ->
  let: (P, Q) := (1%:M - span lv (svd Xbar), 1%:M - span rv (svd Xbar)) in is_svd_within P Q (X - Xbar) d ->
  error X <= sqrt (1 + r%:R * gamma W ^+ 2 / (2 * s%:R)) * frob (kept P Q s d (X - Xbar)).

(** ** One stage *)
Definition stage_hypotheses W X := [/\ standing, solves_stage W X, spectral (across_T W) < 1 & in_domain c (gamma W)].

Definition Proposition_4_1 := forall W X, stage_hypotheses W X ->
  error X <= Xi (gamma W) /\ nuclear (across_T X) <= Gamma (gamma W).

Definition Theorem_A := forall W X, stage_hypotheses W X -> in_sharp_domain c (gamma W) ->
  error X <= Xi_sharp (gamma W).

(** ‖𝒜Δ‖² ≥ κ‖Δ‖² for the error Δ of X *)
Definition has_curvature kappa X := 0 < kappa /\ kappa * error X ^+ 2 <= energy (X - Xbar) (X - Xbar).

Definition Theorem_F := forall W X low high, stage_hypotheses W X -> ratio_holds low high ->
  let kappa := low * curvature_factor r%:R s%:R c (gamma W) in
  has_curvature kappa X /\ error X <= any_noise_bound (radius P) kappa.

(** ξ and 𝒜*. For the projection Π on 𝒜(T), Πξ is a part of ξ whose rest is orthogonal to 𝒜(T). *)
Definition noise := data P - A Xbar.
Definition adjoint y : matrix := \matrix_(i, j) ip y (A (delta_mx i j)).
Definition is_tangent_part part := forall Z, ip (noise - part) (A (along_T Z)) = 0.

(** κ may be that of Theorem F, or the least eigenvalue of 𝒜*𝒜. *)
Definition Theorem_E := forall W X kappa part u v,
  (0 < r)%N -> feasible Xbar -> solves_stage W X -> spectral (across_T W) < 1 -> has_curvature kappa X ->
  is_tangent_part part -> frob part <= u -> spectral (adjoint (noise - part)) <= v ->
  error X <= noise_bound (radius P) (frob noise) kappa (noise_reach r%:R (gamma W) kappa u v).

Definition inexact_hypotheses W X g w gap excess :=
  [/\ standing, nearly_solves W X gap excess, gamma W <= g,
    spectral (across_T W) <= w & inexact_domain c g w gap excess].

Definition Theorem_C := forall W X g w gap excess, inexact_hypotheses W X g w gap excess ->
  error X <= Xi0 * inexact_factor r%:R s%:R c g w gap excess /\
  nuclear (across_T X) <= Xi0 * inexact_tail r%:R c g w gap excess.

(** ** All stages. In these, k counts from 0: stage k + 1 is solved with W k. *)
Section Stages.
Variable beta : R -> R.
Local Notation tilde F bound rho := (gamma_tilde F beta r%:R sigma_r bound rho).
Definition first_step F (rho : nat -> R) := step_at F beta sigma_r (rho 1%N) (Xi gamma_0).

(** The printed range of μ is empty unless the bounds fall. So μ = 1 is allowed outright, and the fall is proved. *)
Definition run_hypotheses F rho mu K X W :=
  [/\ standing /\ has_slopes F, is_run F rho mu K X W, separated sigma_r (Xi gamma_0), admissible r%:R (first_step F rho)
    & forall k, (k.+2 < K)%N ->
        mu k.+2 = 1 \/ mu_in_range (mu k.+2) (Xi (tilde F Xi rho k)) (Xi (tilde F Xi rho k.+1))].

Definition Theorem_4_1_with := forall F rho mu K X W, run_hypotheses F rho mu K X W -> forall k, (k < K)%N ->
  let: (g, now, next) := (gamma (W k), tilde F Xi rho k, tilde F Xi rho k.+1) in
  [/\ [/\ spectral (across_T (W k)) < 1, in_domain c g & g <= now],
      error (X k.+1) <= Xi g /\ Xi g <= Xi now,
      nuclear (across_T (X k.+1)) <= Gamma g /\ Gamma g <= Gamma now
    & (k.+1 < K)%N -> [/\ next < now, Xi next < Xi now & Gamma next < Gamma now]].

(** (21), without its condition for a rate under 1. From stage 2 on, its first term alone is a bound. *)
Definition Theorem_4_2_with := forall F rho mu K X W, run_hypotheses F rho mu K X W -> forall k, (k < K)%N ->
  let floor := Xi0 * floor_factor r%:R s%:R c (first_step F rho) in
  error (X k.+1) <= floor + rate r%:R s%:R (first_step F rho) sigma_r (Xi gamma_0) ^+ k * error (X 1%N) /\
  ((0 < k)%N -> error (X k.+1) <= floor).

Definition Theorem_A_stages_with := forall F rho mu K X W, run_hypotheses F rho mu K X W -> forall k, (k < K)%N ->
  error (X k.+1) <= Xi_sharp (tilde F Xi_sharp rho k) /\ Xi_sharp (tilde F Xi_sharp rho k) <= Xi (tilde F Xi rho k).

(** g k and w k are γ̃_k and w̃_k, and E k bounds stage k + 1. *)
Definition Theorem_C_stages_with := forall F (rho g w gap excess : nat -> R) K (X W : nat -> matrix),
  let E k := Xi0 * inexact_factor r%:R s%:R c (g k) (w k) (gap k) (excess k) in
  let next k := step_at F beta sigma_r (rho k.+1) (E k) in
  standing -> has_slopes F -> [/\ W 0%N = 0, g 0%N = gamma_0 & w 0%N = 0] ->
  (forall k, (k < K)%N -> [/\ 0 <= gap k, 0 <= excess k & nearly_solves (W k) (X k.+1) (gap k) (excess k)]) ->
  (forall k, (k.+1 < K)%N -> [/\ 0 < rho k.+1, is_W_step F (rho k.+1) (X k.+1) (W k.+1),
    may_go_on r%:R c sigma_r (E k) (next k), g k.+1 = next_gamma r%:R (next k) & w k.+1 = next_across (next k)]) ->
  forall k, (k < K)%N -> error (X k.+1) <= E k.
End Stages.

(** ** The exact penalty. In Theorem 2.1 the least rank of a feasible matrix is k. *)
Definition compact (S : matrix -> Prop) := forall reach : matrix -> R, (forall X, 0 < reach X) ->
  exists centres : seq matrix, (forall C, C \in centres -> S C) /\
    forall X, S X -> exists2 C, C \in centres & frob (X - C) < reach C.
Definition is_least_rank k := (exists2 X, feasible X & \rank X = k) /\ forall X, feasible X -> (k <= \rank X)%N.
Definition is_floor k least := 0 < least /\ forall X, feasible X -> least <= nth_sv (svd X) k.-1.
Definition cost (phi : R -> R) W := \sum_(i < minn m n) phi (nth_sv (svd W) i).
Definition minimises (S : matrix -> matrix -> Prop) (f : matrix -> matrix -> R) X W :=
  S X W /\ forall X' W', S X' W' -> f X W <= f X' W'.
(** (7) and (8) *)
Definition solves_mpgcc phi :=
  minimises (fun X W => [/\ feasible X, spectral W <= 1 & objective W X = 0]) (fun _ W => cost phi W).
Definition solves_penalised phi rho :=
  minimises (fun X W => feasible X /\ spectral W <= 1) (fun X W => cost phi W + rho * objective W X).

Definition Lemma_2_1 := forall phi slope, in_Phi phi slope ->
  (exists W, [/\ spectral W <= 1, objective W Xbar = 0 & cost phi W = phi 1 * r%:R]) /\
  forall W, spectral W <= 1 -> objective W Xbar = 0 -> phi 1 * r%:R <= cost phi W.

(** W* = U₁V₁ᵀ + t*·U₂[I 0]V₂ᵀ, from an SVD that holds the zero singular values too *)
Definition is_full_svd (X : matrix) d := is_svd X d /\ size d = minn m n.
Definition best_weight t d : matrix := comb (fun each => if 0 < sv each then 1 else t) d.

Definition Proposition_2_1 := forall k phi slope t, is_least_rank k -> in_Phi phi slope -> 0 < phi 1 ->
  0 <= t < 1 -> phi t = 0 -> forall X,
  [/\ exists d, is_full_svd X d,
      forall d, feasible X -> \rank X = k -> is_full_svd X d -> solves_mpgcc phi X (best_weight t d)
    & forall W, solves_mpgcc phi X W -> feasible X /\ \rank X = k].

Definition Theorem_2_1 := forall k, (0 < k)%N -> is_least_rank k ->
  (compact (Omega P) -> exists least, is_floor k least) /\
  forall least phi slope rho, is_floor k least -> in_Phi phi slope -> penalty_threshold slope least < rho ->
    forall X W, solves_penalised phi rho X W <-> solves_mpgcc phi X W.

(** ** Not vacuous: 𝒜 has a null space, no stage finds X̄, and yet all the hypotheses above are met. *)
Definition Example_with beta :=
  [/\ 0 < c /\ (exists2 Z, Z != 0 & A Z = 0),
      [/\ is_least_rank 1, exists least, is_floor 1 least & forall points : seq matrix,
        compact (fun X => X \in points)],
      exists F rho mu X W,
        [/\ forall K, run_hypotheses beta F rho mu K X W, exists slope, in_Phi (phi F) slope,
            forall k, stage_hypotheses (W k) (X k.+1) /\ in_sharp_domain c (gamma (W k)) & forall k, 0 < error (X k.+1)]
    & exists W X g w gap excess, inexact_hypotheses W X g w gap excess /\ ~ feasible X].
End Matrices.
Arguments adjoint {R m n} P y.
Arguments is_tangent_part {R m n} P part.

(** ** The claims. One of the first kind is a statement above, for every field, shape and problem. One of the second
    kind ends in [_with], and takes β̃: it is claimed for every valid β̃, and over the reals for the paper's. *)
Definition always (S : forall (R : svdField) m n, problem R m n -> Prop) := forall R m n P, S R m n P.
Definition with_beta (S : forall (R : svdField) m n,
  problem R m n -> (R -> R) -> Prop) (R : svdField) (beta : R -> R) :=
  forall m n P, S R m n P beta.
Definition with_valid_beta S := forall (R : svdField) beta, valid_beta beta -> @with_beta S R beta.

Definition SVD_exists := forall R, inhabited (SVD R).
Definition Sharp_beta_is_valid := forall R, valid_beta (@sharp_beta R).
Definition Phi_1_has_slopes := forall R, has_slopes (@phi_1 R).
Definition Phi_2_is_covered := forall (R : rcfType) (e : R), 0 < e < 1 ->
  [/\ has_slopes (phi_2 e), in_Phi (phi (phi_2 e)) ((e ^+ 2)^-1 - 1) & 0 < phi (phi_2 e) 1].
Definition Phi_1_is_member := forall R : rcfType, member_of_Phi id (1 : R).
(** A member of Φ meets what Sections 2 and 4 ask of φ. This is claimed over the reals, where suprema exist. *)
Definition Phi_is_covered (R : rcfType) := forall (f : R -> R) slope, member_of_Phi f slope ->
  in_Phi f slope /\ exists left right, has_slopes (Penalty f left right).
(** The Python package measures lengths in the unit u = Ξ(γ₀), and ρ in 1/u. *)
Definition Any_unit := forall (R : rcfType) F beta (r sigma u : R) bound rho k, u != 0 ->
  gamma_tilde F beta r (sigma / u) (fun t => bound t / u) (fun j => rho j * u) k =
    gamma_tilde F beta r sigma bound rho k.
(** It asks for ϱ < 1 where the printed Theorem 4.2 asks for σ_r > (√2 + α)Ξ(γ₀). *)
Definition Rate_under_1 := forall (R : rcfType) (r s : R) first sigma E, sqrt 2 * E < sigma ->
  (rate r s first sigma E < 1) = ((sqrt 2 + alpha r s first) * E < sigma).
Definition Not_vacuous (R : svdField) (beta : R -> R) := exists P : problem R 12 12, Example_with P beta.
