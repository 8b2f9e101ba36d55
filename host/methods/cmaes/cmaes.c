/* The host's side of kernels/cmaes.cl: it ranks the samples, sets the step size and ends the searches. The
 * constants are those of table 1 in Hansen, "The CMA Evolution Strategy: A Tutorial". */
#include "methods/cmaes/cmaes.h"

#include "methods/population.h"

#include "cmaes.cl"

/* Beyond this a full factor costs far more than it saves. */
enum { LARGEST_FULL_FACTOR = 100 };

typedef struct {
    SearchBatch *batch;
    Outcome outcome;
    double lowest, spread; /* of this generation's better half */
    double record;         /* the lowest median so far */
    uint64_t record_at, level_since;
} Search;

typedef struct {
    const SearchGroup *group;
    Population population;
    size_t n, band, size; /* lambda */
    Search *searches;
    double *by_rank, *weights, *rates;
    double damping, expected_length; /* d_sigma, and E|N(0, I)| */
} Strategies;

size_t cmaes_least_size(const Problem *problem) {
    return 4 + (size_t)(3 * log((double)problem->free_count));
}

size_t cmaes_usual_size(const Problem *problem) {
    return round_up(cmaes_least_size(problem), 4);
}

/* w_i is proportional to ln((lambda + 1) / 2) - ln i. The negative ones are scaled so that C stays positive
 * definite. */
static void set_constants(Strategies *self) {
    double sums[2] = {0}, squares[2] = {0}, n = (double)self->n, *rates = self->rates;
    for (size_t i = 0; i < self->size; i++) {
        double weight = self->by_rank[i] =
            log(((double)max_size(self->size, 2) + 1) / 2) - log((double)i + 1);
        sums[weight < 0] += fabs(weight);
        squares[weight < 0] += weight * weight;
    }
    double mu = sums[0] * sums[0] / squares[0];
    /* A diagonal has fewer numbers to learn, and may learn them faster (Ros and Hansen, "A Simple
     * Modification in CMA-ES Achieving Linear Time and Space Complexity"). */
    double haste = self->band < self->n ? (n + 2) / 3 : 1;
    double one = rates[RATE_ONE] = haste * 2 / ((n + 1.3) * (n + 1.3) + mu);
    /* Short of 1 - c_1, so that some of C always stays, and its factor keeps its rank. */
    double many = rates[RATE_MANY] =
        fmin(0.95 - one, haste * 2 * (mu - 1.75 + 1 / mu) / ((n + 2) * (n + 2) + mu));
    double negative = fmin(fmin(1 + one / many, 1 + 2 * sums[1] * sums[1] / squares[1] / (mu + 2)),
                           (1 - one - many) / (n * many));
    for (size_t i = 0; i < self->size; i++)
        self->by_rank[i] *= self->by_rank[i] < 0 ? negative / sums[1] : 1 / sums[0];
    rates[RATE_WEIGHT_SUM] = 1 - negative;
    rates[RATE_STEP] = (mu + 2) / (n + mu + 5);
    rates[RATE_STEP_GAIN] = sqrt(rates[RATE_STEP] * (2 - rates[RATE_STEP]) * mu);
    rates[RATE_PATH] = (4 + mu / n) / (n + 4 + 2 * mu / n);
    rates[RATE_PATH_GAIN] = sqrt(rates[RATE_PATH] * (2 - rates[RATE_PATH]) * mu);
    self->damping = 1 + 2 * fmax(0, sqrt((mu - 1) / (n + 1)) - 1) + rates[RATE_STEP];
    self->expected_length = sqrt(n) * (1 - 1 / (4 * n) + 1 / (21 * n * n));
}

static double *model_row(const Strategies *self, size_t s, size_t j) {
    return self->population.model + (s * self->n + j) * (CMAES_FACTOR + self->band);
}

static void start_search(Strategies *self, SearchBatch *batch, size_t number, double *x) {
    const Problem *problem = batch->job->problem;
    size_t s = self->population.search_count;
    double *steps = x + self->n;
    self->searches[s] = (Search){batch, {MANYMIN_BUDGET, NO_SCORE, .size = NAN}, .record = INFINITY};
    self->rates[RATE_GROWTHS + s] = 1;
    search_batch_start(batch, number, x, steps);
    for (size_t j = 0; j < self->n; j++) {
        const Variable *variable = &problem->variables[j];
        double *row = model_row(self, s, j);
        row[CMAES_MEAN] = inverse_bound_transform(variable, x[j]);
        /* Beside a bound the transform is flat, so a step must be longer to reach as far. */
        double reached = fabs(inverse_bound_transform(variable, x[j] + steps[j]) - row[CMAES_MEAN]);
        row[CMAES_FACTOR] = variable->span > 0 ? fmax(steps[j], fmin(reached, variable->margin)) : 1;
    }
    population_begin(&self->population, s, batch->row, batch->run, batch->tag + number);
    population_resize(&self->population, s, self->size);
}

static void weigh_samples(Strategies *self, size_t s) {
    Population *population = &self->population;
    Search *search = &self->searches[s];
    uint32_t *fields = population_search(population, s);
    const Ranked *ranked = population->ranked;
    double *weights = self->weights + fields[SEARCH_FIRST_SLOT];
    rank_all(population->evaluator.merit + fields[SEARCH_FIRST_SLOT], self->size, population->ranked);
    for (size_t rank = 0; rank < self->size; rank++)
        weights[ranked[rank].index] = self->by_rank[rank];
    search->lowest = ranked[0].merit;
    search->spread = ranked[self->size / 2].merit - ranked[0].merit;
    fields[SEARCH_BEST] = search->lowest < search->outcome.best.merit ? (uint32_t)ranked[0].index : NO_SAMPLE;
    if (fields[SEARCH_BEST] == NO_SAMPLE) return;
    search->outcome.best =
        evaluator_score(&population->evaluator, fields[SEARCH_FIRST_SLOT] + fields[SEARCH_BEST]);
    search_batch_mark(search->batch, search->batch->evaluations, search->outcome.best);
}

/* The tutorial's TolFun, Stagnation, NoEffectCoord and TolXUp, with histories shortened for restarts that are
 * cheap. */
static bool has_ended(const Strategies *self, Search *search, unsigned condition) {
    Outcome *outcome = &search->outcome;
    uint64_t generation = ++outcome->iterations, level_history = 5 + 20 * self->n / self->size,
             patience = 100 + 100 * self->n / self->size;
    if (outcome->best.merit == INFINITY) return generation >= GENERATIONS_WITHOUT_A_VALUE;
    double median = search->lowest + search->spread;
    if (median < search->record || search->lowest <= outcome->best.merit) search->record_at = generation;
    if (median < search->record) search->record = median;
    if (!search_batch_settled(search->batch, search->lowest, search->spread))
        search->level_since = generation;
    bool level = generation - search->level_since > level_history;
    if (!level && generation - search->record_at <= patience && condition == CMAES_SOUND) return false;
    /* Level from the first generation is a plateau. */
    bool closed_in = level ? search->level_since > 0 : condition == CMAES_RESOLVED;
    outcome->status = closed_in && search->batch->concludes ? MANYMIN_CONVERGED : MANYMIN_STALLED;
    return true;
}

static void update_models(Strategies *self, const int kernels[4], uint32_t generation) {
    Population *population = &self->population;
    Stream *stream = &population->evaluator.stream;
    size_t segments = stream->word[CMAES_SEGMENTS];
    self->rates[RATE_STEADY_LENGTH] = (1.4 + 2 / ((double)self->n + 1)) * self->expected_length *
                                      sqrt(1 - pow(1 - self->rates[RATE_STEP], 2 * (generation + 1.0)));
    population_choose(population);
    stream_upload(stream, CMAES_WEIGHTS, population->slots);
    stream_upload(stream, CMAES_RATES, RATE_GROWTHS);
    population_launch(population, kernels[0], segments * stream->word[CMAES_ITEMS]);
    if (segments > 1) population_launch(population, kernels[1], self->n * (MOMENT_SECOND + self->band));
    population_launch(population, kernels[2], 1);
    population_launch(population, kernels[3], self->n);
    stream_download(stream, POPULATION_SUMMARY, WHOLE_BUFFER);
}

/* Pays for a search's next generation, or ends it. */
static void go_on_if(Strategies *self, size_t s, bool wanted) {
    SearchBatch *batch = self->searches[s].batch;
    if (wanted && batch->evaluations + self->size <= batch->budget)
        batch->evaluations += self->size;
    else
        population_resize(&self->population, s, 0);
}

static void iterate(Strategies *self) {
    Population *population = &self->population;
    Stream *stream = &population->evaluator.stream;
    const int draw = kernel_named("cmaes_round"),
              update[] = {kernel_named("cmaes_reduce"), kernel_named("cmaes_merge"),
                          kernel_named("cmaes_adapt"), kernel_named("cmaes_multiply")};
    for (size_t s = 0; s < population->search_count; s++)
        go_on_if(self, s, true);
    stream_upload(stream, POPULATION_MODEL, WHOLE_BUFFER);
    stream_upload(stream, CMAES_RATES, WHOLE_BUFFER);
    for (uint32_t generation = 0; population_round(population, draw, generation); generation++) {
        for (size_t k = 0; k < population->going; k++)
            weigh_samples(self, population_going(population, k));
        update_models(self, update, generation);
        bool going = search_group_continue(self->group, population->going * self->size) &&
                     generation + 1 < 1U << TAG_SHIFT;
        for (size_t k = 0; k < population->going; k++) {
            size_t s = population_going(population, k);
            const double *summary = population->summary + s * CMAES_SUMMARY_FIELDS;
            /* Cumulative step-size adaptation; sigma grows by at most e. */
            double rise = self->rates[RATE_STEP] / self->damping *
                          (summary[CMAES_PATH_LENGTH] / self->expected_length - 1);
            self->rates[RATE_GROWTHS + s] = exp(rise < 1 ? rise : 1);
            go_on_if(self, s,
                     !has_ended(self, &self->searches[s], (unsigned)summary[CMAES_CONDITION]) && going);
        }
        stream_upload(stream, CMAES_RATES, WHOLE_BUFFER);
    }
    stream_download(stream, POPULATION_MODEL, WHOLE_BUFFER);
}

void cmaes_search(const SearchGroup *group) {
    const SearchBatch *first = group->batches[0];
    size_t n = first->job->problem->dimension, count = group->searches,
           segments = divide_up(first->size, CMAES_SEGMENT);
    Strategies self = {group, .n = n, .band = n <= LARGEST_FULL_FACTOR ? n : 1, .size = first->size};
    Stream *stream = &self.population.evaluator.stream;
    population_open(&self.population, first->job, first->program,
                    (PopulationShape){count, self.size, n * (CMAES_FACTOR + self.band), CMAES_SUMMARY_FIELDS,
                                      0, group->threads, 0});
    stream->word[CMAES_BAND] = (uint32_t)self.band;
    stream->word[CMAES_SEGMENTS] = (uint32_t)segments;
    stream->word[CMAES_ITEMS] = (uint32_t)(stream->device->lanes > 1 ? n : n * (self.band + 1) / 2);
    stream_scratch(stream, CMAES_NORMALS, self.population.evaluator.capacity * (n + 1));
    stream_scratch(stream, CMAES_MOMENTS, count * segments * n * (MOMENT_SECOND + self.band));
    self.weights = stream_reals(stream, CMAES_WEIGHTS, self.population.evaluator.capacity);
    self.rates = stream_reals(stream, CMAES_RATES, RATE_GROWTHS + count);
    self.searches = POOL_ARRAY(&stream->pool, Search, count);
    self.by_rank = POOL_ARRAY(&stream->pool, double, self.size);
    double *x = POOL_ARRAY(&stream->pool, double, 2 * n);
    if (stream_ok(stream)) {
        set_constants(&self);
        for (size_t b = 0; b < group->count; b++)
            for (size_t number = 0; number < group->batches[b]->searches; number++)
                start_search(&self, group->batches[b], number, x);
        iterate(&self);
    }
    for (size_t s = 0; s < count && stream_ok(stream); s++) {
        for (size_t j = 0; j < n; j++)
            x[j] = model_row(&self, s, j)[CMAES_BEST];
        search_batch_report(self.searches[s].batch, &self.searches[s].outcome, x);
    }
    evaluator_close(&self.population.evaluator);
}
