/* The moves of Nelder-Mead, by the rules of Lagarias, Reeds, Wright and Wright, "Convergence
 * Properties of the Nelder-Mead Simplex Method in Low Dimensions". They are written without
 * branches: which way a comparison goes is unpredictable, and a miss costs more than the step. */
#include "methods/nelder_mead/state.h"

#include "base/four.h"

#define AT(row) FOUR_AT(slots + (size_t)(row)*TILE)
#define STEP static inline __attribute__((always_inline))

/* Sets the next move and the vertex that the trial point replaces, if any. */
STEP void judge_trials(double *slots, const double *merit, double vertex_count) {
    Four move = AT(MOVE), f = FOUR_AT(merit), focus = AT(FOCUS), reflected = AT(LAST_TRIAL), one = FOUR_OF(1);
    FourFlags reflects = move == MOVE_REFLECT, expands = move == MOVE_EXPAND, below_worst = f < AT(HIGHEST);
    /* Shrinking and building go through every vertex but the best. Starting and retiring are not decided
     * here. */
    FourFlags usual = (move > MOVE_IDLE) & (move <= MOVE_BUILD), sweeps = usual & (move >= MOVE_SHRINK);
    FourFlags shrinks = ((move == MOVE_OUTSIDE) & ~(f <= reflected)) | ((move == MOVE_INSIDE) & ~below_worst);
    Four following = ONLY_WHERE(sweeps, focus + 1);
    following += ONLY_WHERE(following == AT(BEST), one);
    FourFlags goes_on = sweeps & (following < vertex_count), improves = reflects & (f < AT(LOWEST));
    FourFlags contracts = reflects & ~(f < AT(SECOND_HIGHEST)) & ~improves,
              overshoots = expands & ~(f < reflected);
    Four next = WHERE(usual & ~goes_on, one + ONLY_WHERE(improves, one), move);
    next = WHERE(contracts, MOVE_INSIDE - ONLY_WHERE(below_worst, one), next);
    AT(MOVE) = WHERE(shrinks, FOUR_OF(MOVE_SHRINK), next);
    AT(TARGET) = WHERE(usual & ~(overshoots | contracts | shrinks), focus, FOUR_OF(NO_VERTEX));
    AT(FOCUS) = WHERE(shrinks | goes_on, following, focus);

    AT(LAST_TRIAL) = f;
    AT(SPENT) += ONLY_WHERE(usual, one);
    AT(ITERATIONS) += ONLY_WHERE(reflects, one);
}

_Static_assert(MOVE_REFLECT == 1 && MOVE_EXPAND == 2 && MOVE_OUTSIDE == MOVE_INSIDE - 1,
               "judge_trials counts on this");

STEP void rank_vertices(double *slots, size_t vertex_count) {
    Four stored = AT(LAST_TRIAL);
    Four target = AT(TARGET), lowest = WHERE(target == 0, stored, AT(STATE_ROWS)), highest = lowest;
    Four second = FOUR_OF(-INFINITY), best = {0}, worst = {0}, number = {0};
    AT(STATE_ROWS) = lowest;
    for (size_t v = 1; v < vertex_count; v++) {
        number += 1;
        Four f = AT(STATE_ROWS + v) = WHERE(target == number, stored, AT(STATE_ROWS + v));
        FourFlags lower = f < lowest, higher = f >= highest;
        second = WHERE(higher, highest, WHERE(f > second, f, second));
        best = WHERE(lower, number, best);
        worst = WHERE(higher, number, worst);
        lowest = WHERE(lower, f, lowest);
        highest = WHERE(higher, f, highest);
    }
    FourFlags whole = AT(MOVE) == MOVE_REFLECT;
    AT(LOWEST) = lowest;
    AT(SECOND_HIGHEST) = second;
    AT(HIGHEST) = highest;
    AT(FOCUS) = WHERE(whole, worst, AT(FOCUS));
    AT(BEST) = WHERE(whole, best, AT(BEST));
}

STEP void measure_values(double *slots, const Geometry *geometry) {
    Four sum = {0}, squares = {0}, index = AT(HIGHEST) - AT(LOWEST);
    double count = (double)geometry->vertex_count;
    for (size_t v = 0; geometry->index == INDEX_SPREAD && v < geometry->vertex_count; v++) {
        Four rise = AT(STATE_ROWS + v) - AT(LOWEST);
        sum += rise;
        squares += rise * rise;
    }
    for (int i = 0; geometry->index == INDEX_SPREAD && i < 4; i++)
        index[i] = sqrt(fabs(squares[i] - sum[i] * sum[i] / count) / count);
    AT(INDEX) = WHERE(AT(MOVE) == MOVE_REFLECT, index, AT(INDEX));
}

VECTORISED bool simplex_decide(const Geometry *geometry, double *tile, const double *merit,
                               const double *size, size_t count) {
    FourFlags any = {0};
    bool by_values = geometry->index == INDEX_SPREAD || geometry->index == INDEX_RANGE;
    for (size_t i = 0; i < count; i += 4) {
        double *slots = tile + i;
        /* The device measured the simplex as it was before this trial, so it was whole if that was a
         * reflection. */
        if (!by_values && size) AT(INDEX) = WHERE(AT(MOVE) == MOVE_REFLECT, FOUR_AT(size + i), AT(INDEX));
        judge_trials(slots, merit + i, (double)geometry->vertex_count);
    }
    for (size_t i = 0; i < count; i += 4) {
        double *slots = tile + i;
        rank_vertices(slots, geometry->vertex_count);
        if (by_values) measure_values(slots, geometry);
        FourFlags flat = (AT(MOVE) == MOVE_REFLECT) &
                         (AT(HIGHEST) - AT(LOWEST) <= geometry->flatness * FOUR_ABS(AT(LOWEST)));
        FourFlags notice = (AT(MOVE) > MOVE_IDLE) & (flat | (AT(INDEX) <= AT(WATCHED)) |
                                                     (AT(SPENT) >= AT(BUDGET)) | (AT(MOVE) > MOVE_BUILD));
        AT(NOTICE) = ONLY_WHERE(notice, FOUR_OF(1));
        any |= notice;
    }
    return any[0] | any[1] | any[2] | any[3];
}

VECTORISED void simplex_encode(const double *tile, uint32_t *moves, uint32_t *vertices, size_t count) {
    for (size_t i = 0; i < count; i += 4) {
        const double *slots = tile + i;
        Four numbers = AT(TARGET) + (AT(FOCUS) + AT(BEST) * (1 << VERTEX_BITS)) * (1 << VERTEX_BITS);
        *(FourWords *)(moves + i) = __builtin_convertvector(AT(MOVE) + AT(FLAGS), FourWords);
        *(FourWords *)(vertices + i) = __builtin_convertvector(numbers, FourWords);
    }
}
