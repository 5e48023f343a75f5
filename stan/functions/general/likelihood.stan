// Stage 1: the whole-trial likelihood under each candidate.
//
// Each endpoint is evaluated once under each of its families, and every choice of marginals is
// a sum over those columns. general_data.stan describes the arguments.

/** log p(data, given `place` | parameters, candidate). The copula varies fastest. */
vector general_log_likelihoods(matrix centre, matrix spread, matrix L, vector place, matrix x,
                               matrix measured, array[] int dose, array[] int interval_start,
                               array[] int interval_patient, vector interval_upper,
                               vector interval_closed, array[] int column_endpoint,
                               array[] int column_family, matrix choice, array[] int copulas) {
  int N = rows(x);
  int W = rows(place);
  int Q = size(column_endpoint);
  int roots = 0;
  matrix[N, Q] z;
  vector[Q] by_column;

  for (q in 1:Q) {
    int k = column_endpoint[q];
    int from = interval_start[k];
    int to = interval_start[k + 1] - 1;
    int n = to - from + 1;
    matrix[N, 2] terms = link_terms(column_family[q], x[:, k], centre[:, k], spread[:, k], dose,
                                    n < N);
    z[:, q] = terms[:, 1];
    by_column[q] = dot_product(terms[:, 2], measured[:, k]);
    if (n > 0) {
      matrix[n, 2] upper_terms = link_terms(column_family[q], interval_upper[from:to],
                                            centre[:, k], spread[:, k],
                                            dose[interval_patient[from:to]], 0);
      vector[n] start = terms[interval_patient[from:to], 1];
      vector[n] end = upper_terms[:, 1];
      matrix[n, 2] inside = interval_terms(start, end, interval_closed[from:to],
                                           interval_closed[(W + from):(W + to)], place[from:to]);
      by_column[q] += sum(inside[:, 1]);
      z[interval_patient[from:to], q] = inside[:, 2];
    }
    roots += k == 1;
  }

  matrix[rows(choice), size(copulas)] total = rep_matrix(choice * by_column, size(copulas));
  if (roots < Q && (size(copulas) > 1 || copula_has_dependence(copulas[1]))) {
    total += vine_log_densities(z, L, column_endpoint, roots, choice, copulas);
  }
  return to_vector(total');
}
