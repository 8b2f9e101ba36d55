/* The host's side of a batch of simplices: their values, and where each is in its iteration. */
#ifndef MANYMIN_SIMPLEX_STATE_H
#define MANYMIN_SIMPLEX_STATE_H

#include "methods/nelder_mead/simplex.h"

#include "simplex.cl"

/* Everything that the usual decisions touch is a row of doubles, even small whole numbers, so that
 * they vectorise. The vertices' merits follow these rows. Stored tiled. */
enum {
    MOVE, /* the one to make next; while deciding, the one just made */
    TARGET,
    FOCUS,
    BEST,
    FLAGS,
    LOWEST,
    SECOND_HIGHEST,
    HIGHEST,
    LAST_TRIAL,
    SPENT,
    BUDGET,
    ITERATIONS,
    INDEX,   /* the stopping index of a whole simplex */
    WATCHED, /* the value of the index at which something is to be done */
    NOTICE,  /* nonzero where the slot needs more than the usual decision */
    STATE_ROWS
};

typedef struct {
    size_t vertex_count;
    StoppingIndex index;
    double
        flatness; /* merits this close, relative to their size, cannot be told apart; NaN for no such test */
} Geometry;

/* Takes a tile's merits and its sizes or NULL, decides its next moves, and says whether any slot has NOTICE
 * set. */
bool simplex_decide(const Geometry *geometry, double *tile, const double *merit, const double *size,
                    size_t count);
void simplex_encode(const double *tile, uint32_t *moves, uint32_t *vertices, size_t count);

#endif
