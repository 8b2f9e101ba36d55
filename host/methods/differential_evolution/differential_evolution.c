/* The host's side of kernels/differential_evolution.cl: it picks the survivors and the elites, and keeps the
 * memory of controls that succeeded. The method is strong where variables can be improved one at a time. */
#include "methods/differential_evolution/differential_evolution.h"

#include "methods/population.h"

#include "differential_evolution.cl"

/* The share of the members that others are drawn towards; Zhang and Sanderson's JADE does best with 5% to
 * 20%. */
#define ELITE_SHARE 0.15
/* Towards a minimum of 0 there is no end of digits to gain, so a spread of this share of the first merit is
 * none. */
#define NEGLIGIBLE 1e-30
/* The elites change slowly, and picking them costs as much as a generation's other decisions. */
enum { ELITES_EVERY = 2 };

typedef struct {
    SearchBatch *batch;
    Outcome outcome;
    size_t best, memory; /* the member; the pair that is next to be replaced */
    double negligible;
} Search;

typedef struct {
    Population population;
    size_t size, elite_count;
    Search *searches;
    double *members, *merits; /* the second, [search][member] */
    uint32_t *replace, *elites;
} Evolution;

/* A child that is no worse survives. The memory takes the Lehmer mean of the successful F and the mean of
 * their CR, weighted by what they gained. Returns the highest merit. */
static double select_survivors(Evolution *self, size_t s) {
    const Evaluator *evaluator = &self->population.evaluator;
    Search *search = &self->searches[s];
    size_t first = population_search(&self->population, s)[SEARCH_FIRST_SLOT], best = search->best;
    const double *children = evaluator->merit + first, *scales = evaluator->reports + first,
                 *rates = scales + evaluator->capacity;
    double *merits = self->merits + s * self->size, highest = -INFINITY, lowest = search->outcome.best.merit;
    double weights = 0, scale_sum = 0, scale_squares = 0, rate_sum = 0;
    bool fresh = lowest == INFINITY;
    for (size_t i = 0; i < self->size; i++) {
        double child = children[i], parent = fresh ? child : merits[i],
               merit = child < parent ? child : parent;
        /* A gain in violation is on a scale of its own. */
        double gain = parent < INFEASIBLE_MERIT ? parent - merit : child < parent;
        self->replace[first + i] = child <= parent;
        merits[i] = merit;
        highest = merit > highest ? merit : highest;
        weights += gain;
        scale_sum += gain * scales[i];
        scale_squares += gain * scales[i] * scales[i];
        rate_sum += gain * rates[i];
        if (child > lowest) continue;
        lowest = child;
        best = i;
    }
    if (self->replace[first + best]) search->outcome.best = evaluator_score(evaluator, first + best);
    search->best = best;
    if (scale_sum > 0 && weights < INFINITY) {
        double *pair = self->population.model +
                       (s * EVOLUTION_MEMORY + search->memory++ % EVOLUTION_MEMORY) * CONTROL_COUNT;
        pair[CONTROL_SCALE] = scale_squares / scale_sum;
        pair[CONTROL_RATE] = rate_sum / weights;
    }
    if (fresh || search->outcome.iterations % ELITES_EVERY == 0) {
        pick_lowest(merits, self->size, self->elite_count, self->population.ranked);
        for (size_t e = 0; e < self->elite_count; e++)
            self->elites[s * self->elite_count + e] = (uint32_t)self->population.ranked[e].index;
    }
    return highest;
}

/* Leaves the status at `budget` if the search should go on. */
static void judge(Search *search, double highest) {
    Outcome *outcome = &search->outcome;
    double lowest = outcome->best.merit, spread = highest - lowest;
    outcome->iterations++;
    search_batch_mark(search->batch, search->batch->evaluations, outcome->best);
    if (lowest < INFEASIBLE_MERIT && search->negligible == 0) search->negligible = NEGLIGIBLE * fabs(lowest);
    if (lowest == INFINITY
            ? outcome->iterations >= GENERATIONS_WITHOUT_A_VALUE
            : search_batch_settled(search->batch, lowest, spread < search->negligible ? 0 : spread))
        outcome->status =
            search->batch->concludes && outcome->iterations > 1 ? MANYMIN_CONVERGED : MANYMIN_STALLED;
}

static void start_search(Evolution *self, SearchBatch *batch, size_t number) {
    const Problem *problem = batch->job->problem;
    size_t s = self->population.search_count;
    bool given = problem_starts_run(problem, batch->run) && batch->approach == GIVEN && !batch->tag;
    self->searches[s] = (Search){batch, .outcome = {MANYMIN_BUDGET, NO_SCORE, .size = NAN}};
    population_begin(&self->population, s, batch->row, batch->run, batch->tag + number);
    population_resize(&self->population, s, self->size);
    population_search(&self->population, s)[SEARCH_CHOSEN] =
        given ? EVOLUTION_SCATTERS_BUT_FIRST : EVOLUTION_SCATTERS;
    for (size_t j = 0; given && j < problem->dimension; j++)
        self->members[s * 2 * self->size * problem->dimension + j] = problem->variables[j].start;
    for (size_t k = 0; k < (size_t)EVOLUTION_MEMORY * CONTROL_COUNT; k++)
        self->population.model[s * EVOLUTION_MEMORY * CONTROL_COUNT + k] = 0.5;
}

static void iterate(Evolution *self, const SearchGroup *group) {
    Population *population = &self->population;
    Stream *stream = &population->evaluator.stream;
    int breed = kernel_named("evolution_round"), replace = kernel_named("evolution_replace");
    stream_upload(stream, EVOLUTION_MEMBERS, WHOLE_BUFFER);
    for (uint32_t generation = 0; population_round(population, breed, generation); generation++) {
        bool going = search_group_continue(group, population->going * self->size) &&
                     generation + 1 < 1U << TAG_SHIFT,
             changed = false;
        for (size_t k = 0; k < population->going; k++) {
            size_t s = population_going(population, k);
            self->searches[s].batch->evaluations += self->size;
            judge(&self->searches[s], select_survivors(self, s));
        }
        stream_upload(stream, EVOLUTION_REPLACE, population->slots);
        stream_launch(stream, replace, population->slots);
        for (size_t k = 0; k < population->going; k++) {
            size_t s = population_going(population, k);
            const Search *search = &self->searches[s];
            uint32_t *fields = population_search(population, s),
                     next = (uint32_t)(search->outcome.best.merit < INFINITY ? EVOLUTION_BREEDS
                                                                             : EVOLUTION_SCATTERS);
            bool ends = !going || search->outcome.status != MANYMIN_BUDGET ||
                        search->batch->evaluations + self->size > search->batch->budget;
            if (!ends && next == fields[SEARCH_CHOSEN]) continue;
            /* The launch above still reads the fields. */
            if (!changed) stream_download(stream, POPULATION_SUMMARY, 1);
            changed = population->resized = true;
            fields[SEARCH_CHOSEN] = next;
            if (ends) population_resize(population, s, 0);
        }
        stream_upload(stream, POPULATION_MODEL, WHOLE_BUFFER);
        stream_upload(stream, EVOLUTION_ELITES, WHOLE_BUFFER);
    }
    stream_download(stream, EVOLUTION_MEMBERS, WHOLE_BUFFER);
}

void evolution_search(const SearchGroup *group) {
    const SearchBatch *first = group->batches[0];
    size_t n = first->job->problem->dimension, count = group->count, size = first->size;
    EXPECTS(group->searches == count);
    Evolution self = {.size = size,
                      .elite_count = min_size(max_size((size_t)(ELITE_SHARE * (double)size), 2), size)};
    Stream *stream = &self.population.evaluator.stream;
    population_open(&self.population, first->job, first->program,
                    (PopulationShape){count, size, (size_t)EVOLUTION_MEMORY * CONTROL_COUNT, 1, CONTROL_COUNT,
                                      group->threads, 0});
    stream->word[EVOLUTION_ELITE_COUNT] = (uint32_t)self.elite_count;
    self.members = stream_reals(stream, EVOLUTION_MEMBERS, count * 2 * size * n);
    self.replace = stream_words(stream, EVOLUTION_REPLACE, self.population.evaluator.capacity);
    self.elites = stream_words(stream, EVOLUTION_ELITES, count * self.elite_count);
    self.merits = POOL_ARRAY(&stream->pool, double, count *size);
    self.searches = POOL_ARRAY(&stream->pool, Search, count);
    for (size_t b = 0; b < count && stream_ok(stream); b++)
        start_search(&self, group->batches[b], 0);
    if (stream_ok(stream)) iterate(&self, group);
    for (size_t s = 0; s < count && stream_ok(stream); s++)
        search_batch_report(self.searches[s].batch, &self.searches[s].outcome,
                            self.members + (s * 2 * size + self.searches[s].best) * n);
    evaluator_close(&self.population.evaluator);
}
