// The Gaussian copula, with correlation rho = sin(pi tau / 2).

/** z2 standardised by its mean and standard deviation given z1. */
vector gaussian_residual(vector z1, vector z2, vector tau, array[] int dose) {
  vector[rows(tau)] rho = sin(pi() / 2 * tau);
  vector[rows(tau)] scale = cos(pi() / 2 * tau);
  return (z2 - rho[dose] .* z1) ./ scale[dose];
}

vector gaussian_log_density(vector z1, vector z2, vector log_u1, vector log_u2,
                            vector tau, array[] int dose) {
  vector[rows(tau)] log_scale = log(cos(pi() / 2 * tau));
  return 0.5 * (square(z2) - square(gaussian_residual(z1, z2, tau, dose))) - log_scale[dose];
}

vector gaussian_log_conditional(vector z1, vector z2, vector log_u1, vector log_u2,
                                vector tau, array[] int dose) {
  return log_Phi(gaussian_residual(z1, z2, tau, dose));
}

/** The 40-point Gauss-Legendre rule on (0, 1): nodes in row 1, weights in row 2. */
matrix legendre_rule() {
  row_vector[20] node = [
    0.0387724175060508, 0.1160840706752552, 0.1926975807013711, 0.2681521850072537,
    0.3419940908257585, 0.4137792043716050, 0.4830758016861787, 0.5494671250951282,
    0.6125538896679802, 0.6719566846141796, 0.7273182551899271, 0.7783056514265194,
    0.8246122308333117, 0.8659595032122595, 0.9020988069688742, 0.9328128082786765,
    0.9579168192137917, 0.9772599499837743, 0.9907262386994570, 0.9982377097105591];
  row_vector[20] weight = [
    0.0775059479784245, 0.0770398181642476, 0.0761103619006260, 0.0747231690579679,
    0.0728865823958038, 0.0706116473912866, 0.0679120458152337, 0.0648040134566008,
    0.0613062424929288, 0.0574397690993913, 0.0532278469839367, 0.0486958076350719,
    0.0438709081856732, 0.0387821679744722, 0.0334601952825479, 0.0279370069800234,
    0.0222458491941667, 0.0164210583819068, 0.0104982845311538, 0.0045212770985363];
  return 0.5 * append_row(append_col(1 - node, 1 + node), append_col(weight, weight));
}

/**
 * u1 u2 plus the bivariate normal density integrated over correlations from 0 to rho.
 *
 * Every term is positive, so the lower tail keeps the relative accuracy that Owen's T loses.
 * The correlation is cos(angle), with nodes even in log(angle) to follow tau near 1.
 */
vector gaussian_log_joint(vector z1, vector z2, vector log_u1, vector log_u2,
                          vector tau, array[] int dose) {
  matrix[2, 40] rule = legendre_rule();
  vector[rows(tau)] span = log1m(tau);
  matrix[rows(tau), 40] angle = pi() / 2 * exp(span * rule[1]);
  matrix[rows(tau), 40] apart = 0.5 * inv_square(sin(angle));
  matrix[rows(tau), 40] together = inv(1 + cos(angle));
  matrix[rows(z1), 40] height = exp(-rep_matrix(square(z1 - z2), 40) .* apart[dose]
                                    - rep_matrix(z1 .* z2, 40) .* together[dose]);
  vector[rows(z1)] area = -span[dose] .* ((height .* angle[dose]) * rule[2]') / (2 * pi());
  return log(exp(log_u1 + log_u2) + area + 1e-300);
}
