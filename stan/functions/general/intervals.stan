// Values that are known only to lie in an interval. Each probability is carried beside its
// complement and none is subtracted from 1, so both tails keep their accuracy with no branch.

vector normal_below(vector z) {
  return 0.5 * erfc(-sqrt(0.5) * z);
}

/** The normal score of a probability that is given by its log odds. It stops near 36. */
vector score_of_log_odds(vector log_odds) {
  // The score over the log odds is an even function, so it can be taken in the lower tail.
  vector[rows(log_odds)] distance = sqrt(square(log_odds) + 1e-10);
  return -inv_Phi(inv_logit(-distance) + 1e-280) .* log_odds ./ distance;
}

/**
 * Column 1: the log probability of each interval. Column 2: the score of a value within it.
 *
 * `from` and `to` are the ends' scores, which count only where `has_from` and `has_to` are 1.
 * `place` is the normal score of the share of the interval's probability below the value.
 */
matrix interval_terms(vector from, vector to, vector has_from, vector has_to, vector place) {
  int n = rows(place);
  vector[n] below_from = has_from .* normal_below(from);
  vector[n] above_from = has_from .* normal_below(-from) + (1 - has_from);
  vector[n] below_to = has_to .* normal_below(to) + (1 - has_to);
  vector[n] above_to = has_to .* normal_below(-to);
  vector[n] share = normal_below(place);
  vector[n] rest = normal_below(-place);
  vector[n] log_odds = log(rest .* below_from + share .* below_to + 1e-280)
                       - log(rest .* above_from + share .* above_to + 1e-280);
  return append_col(log(below_to .* above_from - below_from .* above_to + 1e-280),
                    score_of_log_odds(log_odds));
}
