// The independence copula, C(u1, u2) = u1 u2. It ignores tau.

vector independence_log_density(vector z1, vector z2, vector log_u1, vector log_u2,
                                vector tau, array[] int dose) {
  return rep_vector(0, rows(z1));
}

vector independence_log_conditional(vector z1, vector z2, vector log_u1, vector log_u2,
                                    vector tau, array[] int dose) {
  return log_u2;
}

vector independence_log_joint(vector z1, vector z2, vector log_u1, vector log_u2,
                              vector tau, array[] int dose) {
  return log_u1 + log_u2;
}
