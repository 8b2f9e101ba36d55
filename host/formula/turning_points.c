#include "formula/turning_points.h"

#include "common/layout.h"
#include "formula/scalar.h"

#include <math.h>
#include <string.h>

/* A turn counts if the spline then goes back by this share of its range. That leaves out most of the ringing
 * beside a spike, and the rounding of a table's digits. */
#define LEAST_PROMINENCE 1e-5
/* Beyond any knot, and finite in f32. */
#define FAR 1e37

typedef struct {
    const double *table;
    Pool scratch;
    double *turns;
    size_t count, capacity;
    double prominence,
        direction;         /* the second is 1 while the spline rises, -1 while it falls, and at first 0 */
    double extreme, where; /* since the last turn */
} Walk;

static double knot_of(const double *table, size_t i) {
    return table[TABLE_RANK] == 0 ? table[TABLE_FIELDS + i] : (double)i;
}

static double value_at(const double *table, int by, double x) {
    return spline_value(table, by, (double[3]){x});
}

static void add_turn(Walk *walk, double x) {
    if (POOL_RESERVE(&walk->scratch, walk->turns, walk->capacity, walk->count + 1))
        walk->turns[walk->count++] = x;
}

static void visit(Walk *walk, double x) {
    double y = value_at(walk->table, 0, x), rise = y - walk->extreme;
    bool onward = rise * walk->direction > 0;
    if (!onward && fabs(rise) <= walk->prominence) return;
    if (!onward && walk->direction != 0) add_turn(walk, walk->where);
    walk->direction = copysign(1, rise);
    walk->extreme = y;
    walk->where = x;
}

/* Between two knots the slope is a u^2 + b u + c, for u from 0 to 1. */
static void visit_interval(Walk *walk, double from, double to) {
    double c = value_at(walk->table, 1, from), middle = value_at(walk->table, 1, (from + to) / 2),
           a = 2 * (c + value_at(walk->table, 1, to)) - 4 * middle, b = 2 * (middle - c) - a / 2;
    double q = -(b + copysign(sqrt(b * b - 4 * a * c), b)) / 2;
    double roots[] = {fmin(q / a, c / q), fmax(q / a, c / q)};
    for (size_t k = 0; k < COUNT_OF(roots); k++)
        if (roots[k] > 0 && roots[k] < 1) visit(walk, from + roots[k] * (to - from));
    visit(walk, to);
}

int list_turning_points(Graph *graph, int place) {
    const double *table = graph->tables + place;
    size_t length = (size_t)table[TABLE_LENGTHS], start = graph->table_size;
    double lowest = INFINITY, highest = -INFINITY;
    for (size_t i = 0; i < length; i++) {
        double y = value_at(table, 0, knot_of(table, i));
        lowest = fmin(lowest, y);
        highest = fmax(highest, y);
    }
    Walk walk = {table, .prominence = LEAST_PROMINENCE * (highest - lowest),
                 .extreme = value_at(table, 0, knot_of(table, 0))};
    add_turn(&walk, -FAR);
    add_turn(&walk, knot_of(table, 0));
    for (size_t i = 1; i < length; i++)
        visit_interval(&walk, knot_of(table, i - 1), knot_of(table, i));
    add_turn(&walk, knot_of(table, length - 1));
    add_turn(&walk, FAR);
    double *numbers =
        walk.scratch.failed ? NULL : POOL_ARRAY(graph->pool, double, start + TABLE_FIELDS + walk.count);
    if (numbers) {
        memcpy(numbers, graph->tables, start * sizeof *numbers);
        numbers[start + TABLE_LENGTHS] = (double)walk.count;
        memcpy(numbers + start + TABLE_FIELDS, walk.turns, walk.count * sizeof *numbers);
        graph->tables = numbers;
        graph->table_size += TABLE_FIELDS + walk.count;
    }
    graph->pool->failed |= !numbers;
    pool_free(&walk.scratch);
    return numbers ? (int)start : place;
}
