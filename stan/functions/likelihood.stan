// Stage 1: the whole-trial likelihood under each candidate model.
//
// Each marginal family is evaluated once for all values and shared by every copula. Each copula
// is evaluated once, on one long vector that runs over patients and then over marginal pairs.
// data.stan describes the arguments.

/** x[i] for patients from:to, once for each of P marginal pairs. */
vector for_pairs(vector x, int from, int to, int P) {
  return to_vector(rep_matrix(x[from:to], P));
}

/** log P(censored value) from log P(at or below its limit). `side` is -1 below, 1 above. */
vector log_on_side(vector log_below, vector side) {
  // Rounding can leave P(below) at 1.
  vector[rows(side)] log_above = log1m_exp(fmin(log_below, -1e-200));
  return 0.5 * ((1 - side) .* log_below + (1 + side) .* log_above);
}

/** log P(both values censored), by inclusion and exclusion from the copula's CDF. */
vector log_in_quadrant(vector log_C, vector log_u1, vector log_u2, vector side1, vector side2) {
  vector[rows(log_C)] above1 = 0.5 * (1 + side1);
  vector[rows(log_C)] above2 = 0.5 * (1 + side2);
  vector[rows(log_C)] edges = above1 .* above2 - above2 .* side1 .* exp(log_u1)
                              - above1 .* side2 .* exp(log_u2);
  vector[rows(log_C)] C = exp(log_C);
  // The floor lies at the rounding error of the subtraction.
  return log(fmax(edges + side1 .* side2 .* C, 1e-14 * C + 1e-300));
}

/**
 * What one copula adds to the log likelihood of the patients of one kind, per marginal pair.
 * z and log_u hold a row per value and a column per marginal family. Copulas are exchangeable,
 * so one conditional distribution serves whichever endpoint is censored.
 */
vector copula_terms(int copula, int kind, int from, int to, matrix z, matrix log_u, vector tau,
                    matrix side, array[] int arm, array[,] int pairs) {
  int N = rows(side);
  int P = size(pairs);
  int n = (to - from + 1) * P;
  array[n] int dose = to_array_1d(rep_array(arm[from:to], P));
  vector[n] z1 = to_vector(z[from:to, pairs[:, 1]]);
  vector[n] z2 = to_vector(z[(N + from):(N + to), pairs[:, 2]]);
  vector[n] lu1 = to_vector(log_u[from:to, pairs[:, 1]]);
  vector[n] lu2 = to_vector(log_u[(N + from):(N + to), pairs[:, 2]]);
  vector[n] term;
  if (kind == 1) {
    term = copula_log_density(copula, z1, z2, lu1, lu2, tau, dose);
  } else if (kind == 2) {
    term = log_on_side(copula_log_conditional(copula, z1, z2, lu1, lu2, tau, dose),
                       for_pairs(side[:, 2], from, to, P));
  } else if (kind == 3) {
    term = log_on_side(copula_log_conditional(copula, z2, z1, lu2, lu1, tau, dose),
                       for_pairs(side[:, 1], from, to, P));
  } else {
    term = log_in_quadrant(copula_log_joint(copula, z1, z2, lu1, lu2, tau, dose), lu1, lu2,
                           for_pairs(side[:, 1], from, to, P), for_pairs(side[:, 2], from, to, P));
  }
  return column_sums(to_matrix(term, to - from + 1, P));
}

/** log p(data | parameters, model) for every model. The copula varies fastest. */
vector model_log_likelihoods(matrix m, matrix cv, vector tau, matrix y, matrix observed,
                             matrix side, array[] int arm, array[] int kind_start,
                             array[] int marginals, array[,] int pairs, array[] int copulas) {
  int N = rows(y);
  int F = size(marginals);
  int C = size(copulas);
  int lone = kind_start[5];
  int any_censored = max(side .* side) > 0;
  matrix[F, 2] by_marginal;
  matrix[size(pairs), C] by_model = rep_matrix(0, size(pairs), C);

  for (f in 1:F) {
    vector[2 * N] log_f = marginal_log_density(marginals[f], to_vector(y), to_vector(m),
                                               to_vector(cv), arm);
    by_marginal[f] = columns_dot_product(to_matrix(log_f, N, 2), observed);
  }

  if (any_censored || C > 1 || copula_has_dependence(copulas[1])) {
    matrix[2 * N, F] z;
    for (f in 1:F) {
      z[:, f] = marginal_score(marginals[f], to_vector(y), to_vector(m), to_vector(cv), arm);
    }
    matrix[2 * N, F] log_u = to_matrix(log_uniform(to_vector(z)), 2 * N, F);

    for (c in 1:C) {
      for (kind in 1:4) {
        if (kind_start[kind + 1] > kind_start[kind]
            && (kind > 1 || copula_has_dependence(copulas[c]))) {
          by_model[:, c] += copula_terms(copulas[c], kind, kind_start[kind],
                                         kind_start[kind + 1] - 1, z, log_u, tau, side, arm, pairs);
        }
      }
    }

    // A censored value whose partner is missing gives its marginal tail probability.
    if (any_censored && lone <= N) {
      for (k in 1:2) {
        for (f in 1:F) {
          vector[N - lone + 1] score = z[((k - 1) * N + lone):(k * N), f];
          by_marginal[f, k] += dot_product(square(side[lone:N, k]),
                                           log_Phi(-side[lone:N, k] .* score));
        }
      }
    }
  }
  return to_vector(by_model' + rep_matrix((by_marginal[pairs[:, 1], 1]
                                           + by_marginal[pairs[:, 2], 2])', C));
}
