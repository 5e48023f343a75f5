// The package's functions and the general model's own, in dependency order.
#include "functions.stan"
#include "functions/general/intervals.stan"
#include "functions/general/maps.stan"
#include "functions/general/family_maps.stan"
#include "functions/general/marginals.stan"
#include "functions/general/vine.stan"
#include "functions/general/likelihood.stan"
#include "functions/general/coordinates.stan"
