// The package's functions and the paper's model's own, in dependency order.
#include "functions.stan"
#include "functions/levels.stan"
