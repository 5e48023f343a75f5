// Stage 1: the whole-trial likelihood under each candidate.
//
// Each endpoint is evaluated once under each of its families, and every choice of marginals is
// a sum over those columns. general_data.stan describes the arguments.

/**
 * An (N + 1) x Q matrix: each column's normal scores, over its marginal log likelihood.
 * The intervals' lower ends, and then their upper ends, move by cut_points[cut]. `cut` may be empty.
 */
matrix general_column_terms(matrix centre, matrix spread, vector place, matrix x, matrix measured,
                            array[] int dose, array[] int interval_start,
                            array[] int interval_patient, vector interval_upper,
                            vector interval_closed, array[] int column_endpoint,
                            array[] int column_family, vector cut_points, array[] int cut) {
  int N = rows(x);
  int W = rows(place);
  int Q = size(column_endpoint);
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
      if (size(cut) > 0) {
        start += cut_points[cut[from:to]];
        end += cut_points[cut[(W + from):(W + to)]];
      }
      matrix[n, 2] inside = interval_terms(start, end, interval_closed[from:to],
                                           interval_closed[(W + from):(W + to)], place[from:to]);
      by_column[q] += sum(inside[:, 1]);
      z[interval_patient[from:to], q] = inside[:, 2];
    }
  }
  return append_row(z, by_column');
}

/** The columns' joint log likelihood: a row per choice of columns, and a column per copula. */
matrix general_joint_terms(matrix terms, matrix L, array[] int column_endpoint, matrix choice,
                           array[] int copulas) {
  int N = rows(terms) - 1;
  int roots = 0;
  for (q in 1:size(column_endpoint)) roots += column_endpoint[q] == 1;
  matrix[rows(choice), size(copulas)] total = rep_matrix(choice * terms[N + 1]', size(copulas));
  if (roots < cols(terms) && (size(copulas) > 1 || copula_has_dependence(copulas[1]))) {
    matrix[N, cols(terms)] z = terms[1:N];
    total += vine_log_densities(z, L, column_endpoint, roots, choice, copulas);
  }
  return total;
}

/** log p(data, given `place` | parameters, candidate). The copula varies fastest. */
vector general_log_likelihoods(matrix centre, matrix spread, matrix L, vector place, matrix x,
                               matrix measured, array[] int dose, array[] int interval_start,
                               array[] int interval_patient, vector interval_upper,
                               vector interval_closed, array[] int column_endpoint,
                               array[] int column_family, matrix choice, array[] int copulas) {
  matrix[rows(x) + 1, size(column_endpoint)] terms = 0 + general_column_terms(
      centre, spread, place, x, measured, dose, interval_start, interval_patient, interval_upper,
      interval_closed, column_endpoint, column_family, rep_vector(0, 1), rep_array(1, 0));
  return to_vector(general_joint_terms(terms, L, column_endpoint, choice, copulas)');
}
