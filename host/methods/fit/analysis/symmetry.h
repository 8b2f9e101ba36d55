/* Changes of a model's parameters that leave its values as they are: signs, turns of a phase, and swaps of
 * terms.
 *
 * The symmetries are found by experiment. A move changes some nonlinear parameters, and is a symmetry if the
 * linear ones can make up for it, at random parameters and points. */
#ifndef MANYMIN_SYMMETRY_H
#define MANYMIN_SYMMETRY_H

#include "problem/structure.h"

enum { LONGEST_MOVE = 8 };
typedef enum {
    SYMMETRY_NEGATE,
    SYMMETRY_SWAP,
    SYMMETRY_HALF_TURN,
    SYMMETRY_WHOLE_TURN,
    SYMMETRY_JOINT_TURN /* of parameters that share an angle, as in tan(a (1 - x) + b x) */
} SymmetryKind;

typedef struct {
    SymmetryKind kind;
    size_t count, index[LONGEST_MOVE]; /* a swap's are in pairs */
    size_t complement;                 /* a share f that becomes 1 - f in a swap, or NO_PARAMETER */
    size_t amplitudes[2];              /* the linear parameters of swapped terms, or NO_PARAMETER */
    /* The new linear parameters are this matrix times the old and a 1. NULL if that depends on the others. */
    const double *map;
    double amounts
        [LONGEST_MOVE]; /* of a turn: in periods of its phase, or what is added to each of several parameters */
} Symmetry;

typedef struct {
    Symmetry *items;
    size_t count, capacity;
    bool redundant; /* no data could tell the parameters apart, as in a*b*x */
} Symmetries;

/* Check the pool afterwards. */
Symmetries find_symmetries(const Problem *model, Pool *pool);

/* Solves for linear parameters, so that the model has the same values at some rows. */
typedef struct {
    ModelProbe *probe;
    size_t count, *linear;
    double *triangle, *row;
} LinearMatcher;

void matcher_open(LinearMatcher *self, ModelProbe *probe, Pool *pool);
/* Takes `count` rows that are `stride` numbers apart. False unless the values then agree to `tolerance`. */
bool match_linear(LinearMatcher *self, const double *rows, size_t count, size_t stride, const double *from,
                  double *to, double tolerance);

/* The linear parameters are changed only if the symmetry has a map. */
void apply_symmetry(LinearMatcher *matcher, const Symmetry *symmetry, const double *from, double *to);
/* How much a phase changes in a whole turn. */
double period_of(ModelProbe *probe, size_t j, const double *p);

#endif
