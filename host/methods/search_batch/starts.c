/* Where the searches of a batch start. Steps are in spans. */
#include "methods/search_batch/search_batch.h"

/* Hansen's first step for CMA-ES, from a mean that keeps a tenth of the box from its faces. */
#define WIDE_STEP 0.3
#define WIDE_INSET 0.1
/* The middle is nearest to a minimum that could be anywhere. Runs still differ by this much. */
#define CENTRAL_REACH 0.1
/* Scattered and revisiting steps range from a small basin's size to most of the box. */
#define LEAST_SCATTERED_STEP 0.005
#define LEAST_REVISITING_STEP 0.003
#define MOST_REVISITING_STEP 0.2
/* The user's start is taken to be in the right basin, and a find near its minimum. */
#define GIVEN_STEP 0.02
#define POLISH_STEP 1e-4
/* Where there is no box, the range about the start is only a guess, so some searches begin up to this much
 * further out. */
#define MOST_WIDENING 100
/* Starts by magnitude reach down to this share of the box, or to the size of its nearer end. */
#define LEAST_MAGNITUDE 1e-9
enum { BY_MAGNITUDE_EVERY = 4, FINDS_REVISITED = 8 };

static double log_uniform(Random *random, double low, double high) {
    return low * pow(high / low, random_uniform(random));
}

/* In a box that covers many powers of ten, uniform points would all have the largest. */
static void start_at_any_magnitude(const Variable *variable, Random *random, double *x, double *step) {
    double origin = variable_clip(variable, 0), high = variable->low + variable->span;
    double reach =
        random_uniform(random) * variable->span < high - origin ? high - origin : variable->low - origin;
    double offset =
        reach * log_uniform(random, origin != 0 ? fmin(fabs(origin / reach), 0.1) : LEAST_MAGNITUDE, 1);
    if (variable->span == 0 || !(fabs(offset) > 0)) return;
    *x = variable_clip(variable, origin + offset);
    *step = fabs(offset) / 2;
}

static void start_anywhere(const SearchBatch *batch, size_t search, Random *random, double *x,
                           double *steps) {
    const Problem *problem = batch->job->problem;
    bool scatters = batch->approach >= SCATTER, first = problem_starts_run(problem, batch->run) && !search;
    bool given = first && (scatters ? !batch->known->count : batch->approach == GIVEN && !batch->tag);
    double step = batch->approach == GIVEN ? batch->step
                  : !scatters              ? WIDE_STEP
                  : given                  ? GIVEN_STEP
                                           : log_uniform(random, LEAST_SCATTERED_STEP, WIDE_STEP);
    double widening = batch->tag % 2 == search % 2 ? 1 : log_uniform(random, 1, MOST_WIDENING);
    for (size_t j = 0; j < problem->dimension; j++) {
        const Variable *variable = &problem->variables[j];
        double place = random_uniform(random);
        x[j] = given ? variable->start
                     : variable->low +
                           variable->span * (scatters ? place : WIDE_INSET + (1 - 2 * WIDE_INSET) * place);
        steps[j] = variable->span * step;
        if (!scatters || given) continue;
        if (isinf(variable->upper - variable->lower))
            x[j] = variable_clip(variable, x[j] + (place - 0.5) * variable->span * (widening - 1));
        if ((batch->tag + search + 1) % BY_MAGNITUDE_EVERY == 0)
            start_at_any_magnitude(variable, random, &x[j], &steps[j]);
    }
}

static void start_centrally(const SearchBatch *batch, Random *random, double *x, double *steps) {
    const Problem *problem = batch->job->problem;
    bool given = problem_starts_run(problem, batch->run);
    for (size_t j = 0; j < problem->dimension; j++) {
        const Variable *variable = &problem->variables[j];
        x[j] =
            given ? variable->start
                  : variable->low + variable->span * (0.5 + CENTRAL_REACH * (2 * random_uniform(random) - 1));
        steps[j] = variable->span * batch->step;
    }
}

static void start_at_find(const SearchBatch *batch, size_t search, Random *random, double *x, double *steps) {
    const Problem *problem = batch->job->problem;
    bool revisits = batch->approach == REVISIT;
    double step = revisits ? log_uniform(random, LEAST_REVISITING_STEP, MOST_REVISITING_STEP)
                  : batch->approach == RESUME ? batch->step
                                              : POLISH_STEP;
    /* The better a find, the more often it is revisited. */
    size_t find =
        revisits
            ? random_below(random, 1 + random_below(random, min_size(batch->known->count, FINDS_REVISITED)))
        : batch->approach == POLISH ? search
                                    : 0;
    for (size_t j = 0, integer = 0; j < problem->dimension; j++) {
        const Variable *variable = &problem->variables[j];
        double shift = 0;
        if (batch->approach == NEIGHBOURS && variable->type == VARIABLE_INTEGER && integer++ == search / 2)
            shift = search % 2 ? 1 : -1;
        if (batch->approach == BESIDE)
            shift = BESIDE_DISTANCE * variable->span * (2 * random_uniform(random) - 1);
        x[j] = variable_clip(variable, batch->known->finds[find].x[j] + shift);
        steps[j] = variable->span * step;
    }
}

void search_batch_start(const SearchBatch *batch, size_t search, double *x, double *steps) {
    Random random = random_start(batch->job->seed, batch->run, batch->tag + search);
    if (batch->approach == CENTRAL)
        start_centrally(batch, &random, x, steps);
    else if (batch->approach >= RESUME && batch->known->count)
        start_at_find(batch, search, &random, x, steps);
    else
        start_anywhere(batch, search, &random, x, steps);
}
