// Small matrix operations that Stan lacks.

/** The inverse of L L', for a lower-triangular L. It is exactly symmetric. */
matrix precision_of(matrix L) {
  return crossprod(mdivide_left_tri_low(L, diag_matrix(rep_vector(1, rows(L)))));
}

/** 1, 1, ..., 2, 2, ...: each number up to n, `times` times. */
array[] int each_repeated(int n, int times) {
  array[n * times] int result;
  // In slices: stanli copies the array at each assignment, so memory would grow as its square.
  for (k in 1:n) result[((k - 1) * times + 1):(k * times)] = rep_array(k, times);
  return result;
}

/** 1, 2, ..., n, 1, 2, ...: the numbers up to n, `times` times. */
array[] int all_repeated(int n, int times) {
  array[n * times] int result;
  for (i in 1:times) for (k in 1:n) result[(i - 1) * n + k] = k;
  return result;
}

/** Entry (a, b) of block (k, l) is outer[k, l] inner[a, b]. */
matrix kronecker(matrix outer, matrix inner) {
  return outer[each_repeated(rows(outer), rows(inner)), each_repeated(cols(outer), cols(inner))]
         .* inner[all_repeated(rows(inner), rows(outer)), all_repeated(cols(inner), cols(outer))];
}
