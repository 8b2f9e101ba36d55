/* A searches_ of searches with covariance matrix adaptation. They follow curved and narrow valleys,
 * and with large populations see through ripples to the shape beneath. */
#include "methods/cmaes/update.h"
#include "methods/population.h"
#include "methods/search_batch.h"

#include "cmaes.cl"

/* Beyond this a full factor costs far more than it saves. */
enum { LARGEST_FULL_FACTOR = 100, GENERATIONS_WITHOUT_A_VALUE = 20 };

typedef struct {
    Outcome outcome;
    double *best, *paths;
    double lowest, spread; /* of this generation's better half */
    double record;         /* the lowest median so far */
    uint64_t record_at, level_since;
} Search;

typedef struct {
    SearchBatch *searches_;
    Population population;
    Strategy strategy;
    Search *searches;
    double *weights;
    size_t model_size, summary_size;
} Batch;

static void start_search(Batch *batch, size_t s, double *points) {
    const SearchBatch *searches_ = batch->searches_;
    const Problem *problem = searches_->job->problem;
    size_t n = problem->dimension;
    Search *search = &batch->searches[s];
    *search = (Search){{MANYMIN_BUDGET, NO_SCORE, .size = NAN}, points, points + n, .record = INFINITY};
    double *steps = batch->strategy.row;
    search_batch_start(searches_, s, search->best, steps);
    for (size_t j = 0; j < n; j++) {
        const Variable *variable = &problem->variables[j];
        double *row =
            batch->population.model + s * batch->model_size + j * (CMAES_FACTOR + batch->strategy.band);
        row[CMAES_MEAN] = inverse_bound_transform(variable, search->best[j]);
        double reached =
            fabs(inverse_bound_transform(variable, search->best[j] + steps[j]) - row[CMAES_MEAN]);
        row[CMAES_FACTOR] = variable->span > 0 ? fmax(steps[j], fmin(reached, variable->margin)) : 1;
    }
    population_begin(&batch->population, s, searches_->row, searches_->run, searches_->tag + s);
    population_resize(&batch->population, s, batch->strategy.size);
}

static void weigh_samples(Batch *batch, size_t s) {
    Population *population = &batch->population;
    uint32_t *fields = population_search(population, s);
    size_t first = fields[SEARCH_FIRST_SLOT], size = fields[SEARCH_SIZE];
    const Ranked *ranked = population->ranked;
    rank_all(population->evaluator.merit + first, size, population->ranked);
    for (size_t rank = 0; rank < population_slots(batch->searches_->job, size); rank++) {
        size_t slot = first + (rank < size ? ranked[rank].index : rank);
        double weight = rank < size ? batch->strategy.weights[rank] : 0;
        batch->weights[slot] =
            weight < 0 ? weight * (double)batch->strategy.n / (population->evaluator.reports[slot] + 1e-20)
                       : weight;
    }
    fields[SEARCH_CHOSEN] = (uint32_t)ranked[0].index;
    batch->searches[s].lowest = ranked[0].merit;
    batch->searches[s].spread = ranked[size / 2].merit - ranked[0].merit;
}

/* True when every step is lost in rounding, or one is out of all proportion. */
static bool is_degenerate(const Batch *batch, const double *model, manymin_status *status) {
    const Job *job = batch->searches_->job;
    size_t band = batch->strategy.band;
    bool resolved = true, broken = false;
    for (size_t j = 0; j < job->problem->dimension; j++, model += CMAES_FACTOR + band) {
        double span = job->problem->variables[j].span, epsilon = job_epsilon(job), reach = 0;
        for (size_t k = 0; k < min_size(j + 1, band); k++)
            reach += fabs(model[CMAES_FACTOR + k]);
        broken |= !(model[CMAES_FACTOR] > 0 && reach * epsilon < 1e6 * (span > 0 ? span : 1e100));
        resolved &= span == 0 || reach <= 16 * epsilon * (fabs(model[CMAES_MEAN]) + 1e-6 * span);
    }
    if (resolved || broken)
        *status = resolved && batch->searches_->approach == POLISH ? MANYMIN_CONVERGED : MANYMIN_STALLED;
    return resolved || broken;
}

static bool has_ended(const Batch *batch, Search *search, const double *model) {
    const SearchBatch *searches_ = batch->searches_;
    Outcome *outcome = &search->outcome;
    uint64_t generation = outcome->iterations, n = batch->strategy.n;
    if (outcome->best.merit == INFINITY) return generation >= GENERATIONS_WITHOUT_A_VALUE;
    if (search->lowest + search->spread < search->record || search->lowest <= outcome->best.merit)
        search->record_at = generation;
    search->record = fmin(search->record, search->lowest + search->spread);
    manymin_status status = MANYMIN_STALLED;
    if (!search_batch_settled(searches_, search->lowest, search->spread, &status))
        search->level_since = generation;
    bool level = generation - search->level_since > 5 + 20 * n / batch->strategy.size;
    if (level && searches_->approach == POLISH && search->level_since) status = MANYMIN_CONVERGED;
    if (!level && generation - search->record_at <= 100 + 100 * n / batch->strategy.size &&
        !is_degenerate(batch, model, &status))
        return false;
    outcome->status = status;
    return true;
}

/* False when the search has ended. */
static bool advance(Batch *batch, size_t s) {
    Population *population = &batch->population;
    const uint32_t *fields = population_search(population, s);
    Search *search = &batch->searches[s];
    double *model = population->model + s * batch->model_size;
    const double *moments = population->summary + s * batch->summary_size;
    if (search->lowest < search->outcome.best.merit) {
        search->outcome.best =
            evaluator_score(&population->evaluator, fields[SEARCH_FIRST_SLOT] + fields[SEARCH_CHOSEN]);
        for (size_t j = 0; j < batch->strategy.n; j++)
            search->best[j] = moments[j * (MOMENT_SECOND + batch->strategy.band) + MOMENT_BEST];
        search_batch_mark(batch->searches_, batch->searches_->evaluations, search->outcome.best);
    }
    strategy_update(&batch->strategy, model, moments, search->paths, ++search->outcome.iterations);
    return !has_ended(batch, search, model);
}

static void iterate(Batch *batch, size_t searches) {
    SearchBatch *searches_ = batch->searches_;
    Population *population = &batch->population;
    int draw = kernel_named("cmaes_round"), reduce = kernel_named("cmaes_reduce");
    size_t active = searches, size = batch->strategy.size;
    bool going = true;
    for (uint32_t step = 0;
         going && step < 1U << TAG_SHIFT && searches_->evaluations + active * size <= searches_->budget &&
         population_round(population, draw, step);
         step++) {
        for (size_t s = 0; s < searches; s++)
            if (population_search(population, s)[SEARCH_SIZE]) weigh_samples(batch, s);
        stream_upload(&population->evaluator.stream, CMAES_WEIGHTS, population->slots);
        if (!population_reduce(population, reduce)) return;
        going = search_batch_continue(searches_, active * size);
        for (size_t s = 0; s < searches; s++) {
            if (!population_search(population, s)[SEARCH_SIZE] || advance(batch, s)) continue;
            population_resize(population, s, 0);
            active--;
        }
    }
}

void cmaes_search(SearchBatch *searches_) {
    size_t n = searches_->job->problem->dimension, band = n <= LARGEST_FULL_FACTOR ? n : 1,
           searches = searches_->searches;
    Batch batch = {searches_, .model_size = n * (CMAES_FACTOR + band),
                   .summary_size = n * (MOMENT_SECOND + band)};
    Stream *stream = &batch.population.evaluator.stream;
    population_open(
        &batch.population, searches_->job, searches_->program,
        (PopulationShape){searches, searches_->size, batch.model_size, batch.summary_size, 1, 1, 0});
    stream->word[CMAES_BAND] = (uint32_t)band;
    stream_reals(stream, CMAES_NORMALS, batch.population.evaluator.capacity * n);
    batch.weights = stream_reals(stream, CMAES_WEIGHTS, batch.population.evaluator.capacity);
    batch.searches = POOL_ARRAY(&stream->pool, Search, searches);
    double *points = POOL_ARRAY(&stream->pool, double, searches * 3 * n);
    strategy_open(&batch.strategy, n, band, searches_->size, &stream->pool);
    if (stream_ok(stream)) {
        for (size_t s = 0; s < searches; s++)
            start_search(&batch, s, points + s * 3 * n);
        iterate(&batch, searches);
        for (size_t s = 0; s < searches; s++)
            search_batch_report(searches_, &batch.searches[s].outcome, batch.searches[s].best);
    }
    evaluator_close(&batch.population.evaluator);
}
