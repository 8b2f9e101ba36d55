/* The moves of Nelder-Mead, by the rules of Lagarias, Reeds, Wright and Wright, "Convergence
 * Properties of the Nelder-Mead Simplex Method in Low Dimensions". They are written without
 * branches: which way a comparison goes is unpredictable, and a miss costs more than the step. */
#include "methods/simplex/state.h"

#define AT(row) tile[(size_t)(row)*TILE + i]
#define EACH_SLOT _Pragma("omp simd") for (size_t i = 0; i < count; i++)
#define STEP static inline __attribute__((always_inline))

/* Sets the next move and the vertex that the trial point replaces, and leaves its merit in `stored`. */
STEP void judge_trials(double *restrict tile, const double *restrict merit, double *restrict stored,
                       double vertex_count, size_t count) {
    EACH_SLOT {
        double move = AT(MOVE), f = merit[i], focus = AT(FOCUS), best = AT(BEST), reflected = AT(REFLECTED);
        double after_reflection = f < AT(HIGHEST) ? MOVE_OUTSIDE : (double)MOVE_INSIDE;
        after_reflection = f < AT(SECOND_HIGHEST) ? MOVE_REFLECT : after_reflection;
        after_reflection = f < AT(LOWEST) ? MOVE_EXPAND : after_reflection;
        double after_outside = f <= reflected ? MOVE_REFLECT : (double)MOVE_SHRINK;
        double after_inside = f < AT(HIGHEST) ? MOVE_REFLECT : (double)MOVE_SHRINK;
        /* Shrinking and building go through every vertex but the best. */
        double following = move < MOVE_SHRINK ? 0 : focus + 1;
        following += following == best ? 1.0 : 0.0;
        double next = following < vertex_count ? move : MOVE_REFLECT;
        next = move == MOVE_REFLECT ? after_reflection : next;
        next = move == MOVE_EXPAND ? MOVE_REFLECT : next;
        next = move == MOVE_OUTSIDE ? after_outside : next;
        next = move == MOVE_INSIDE ? after_inside : next;
        double target = next == MOVE_REFLECT ? focus : NO_VERTEX, held = f < reflected ? 0.0 : STORE_HELD;
        held = move == MOVE_EXPAND ? held : 0;
        target = move < MOVE_SHRINK ? target : focus;
        /* Starting, retiring and idling are not decided here. */
        double usual = move > MOVE_BUILD ? 0 : move;
        AT(TARGET) = usual > 0 ? target : NO_VERTEX;
        AT(MOVE) = usual > 0 ? next : move;
        AT(FOCUS) = (usual > 0 ? next : 0) >= MOVE_SHRINK ? following : focus;
        AT(FROM_HELD) = held;
        AT(REFLECTED) = f;
        AT(SPENT) += usual > 0 ? 1.0 : 0.0;
        AT(ITERATIONS) += move == MOVE_REFLECT ? 1.0 : 0.0;
        stored[i] = held > 0 ? reflected : f;
    }
}

STEP void rank_vertices(double *restrict tile, const double *restrict stored, size_t vertex_count,
                        size_t count) {
    double best[TILE], worst[TILE];
    EACH_SLOT {
        AT(LOWEST) = INFINITY;
        AT(HIGHEST) = AT(SECOND_HIGHEST) = -INFINITY;
        best[i] = worst[i] = 0;
    }
    for (size_t v = 0; v < vertex_count; v++) {
        double number = (double)v;
        EACH_SLOT {
            double f = AT(TARGET) == number ? stored[i] : AT(STATE_ROWS + v), highest = AT(HIGHEST),
                   lowest = AT(LOWEST);
            double runner_up = f < highest ? f : highest;
            AT(STATE_ROWS + v) = f;
            best[i] = f < lowest ? number : best[i];
            worst[i] = f >= highest ? number : worst[i];
            AT(LOWEST) = f < lowest ? f : lowest;
            AT(HIGHEST) = f > highest ? f : highest;
            AT(SECOND_HIGHEST) = runner_up > AT(SECOND_HIGHEST) ? runner_up : AT(SECOND_HIGHEST);
        }
    }
    EACH_SLOT {
        AT(FOCUS) = AT(MOVE) == MOVE_REFLECT ? worst[i] : AT(FOCUS);
        AT(BEST) = AT(MOVE) == MOVE_REFLECT ? best[i] : AT(BEST);
    }
}

STEP void measure_values(double *restrict tile, const Geometry *geometry, size_t count) {
    double sum[TILE] = {0}, squares[TILE] = {0}, vertex_count = (double)geometry->vertex_count;
    for (size_t v = 0; geometry->index == INDEX_SPREAD && v < geometry->vertex_count; v++) {
        EACH_SLOT {
            double rise = AT(STATE_ROWS + v) - AT(LOWEST);
            sum[i] += rise;
            squares[i] += rise * rise;
        }
    }
    double spread = geometry->index == INDEX_SPREAD;
    EACH_SLOT {
        double deviation = sqrt(fabs(squares[i] - sum[i] * sum[i] / vertex_count) / vertex_count);
        double index = spread > 0 ? deviation : AT(HIGHEST) - AT(LOWEST);
        AT(INDEX) = AT(MOVE) == MOVE_REFLECT ? index : AT(INDEX);
    }
}

VECTORISED bool simplex_decide(const Geometry *geometry, double *tile, const double *merit,
                               const double *size, size_t count) {
    double stored[TILE], notices = 0, flatness = geometry->flatness;
    bool by_values = geometry->index == INDEX_SPREAD || geometry->index == INDEX_RANGE;
    /* The device measured the simplex as it was before this trial, so it was whole if that was a reflection.
     */
    if (!by_values) EACH_SLOT AT(INDEX) = AT(MOVE) == MOVE_REFLECT ? size[i] : AT(INDEX);
    judge_trials(tile, merit, stored, (double)geometry->vertex_count, count);
    rank_vertices(tile, stored, geometry->vertex_count, count);
    if (by_values) measure_values(tile, geometry, count);
#pragma omp simd reduction(+ : notices)
    for (size_t i = 0; i < count; i++) {
        double flat = AT(HIGHEST) - AT(LOWEST) <= flatness * fabs(AT(LOWEST)) ? 1.0 : 0.0;
        double notice = AT(MOVE) == MOVE_REFLECT ? flat : 0;
        notice = AT(INDEX) <= AT(WATCHED) ? 1 : notice;
        notice = AT(SPENT) >= AT(BUDGET) ? 1 : notice;
        notice = AT(MOVE) > MOVE_BUILD ? 1 : notice;
        notices += AT(NOTICE) = AT(MOVE) == MOVE_IDLE ? 0 : notice;
    }
    return notices > 0;
}

VECTORISED void simplex_encode(const double *tile, uint32_t *moves, uint32_t *vertices, size_t count) {
    EACH_SLOT {
        moves[i] = (uint32_t)(int32_t)(AT(MOVE) + AT(FROM_HELD) + AT(FLAGS));
        vertices[i] = (uint32_t)(int32_t)(AT(TARGET) +
                                          (AT(FOCUS) + AT(BEST) * (1 << VERTEX_BITS)) * (1 << VERTEX_BITS));
    }
}
