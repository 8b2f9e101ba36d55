/* Toscano and Lyonnet's heuristic Kalman algorithm, with the clustered starts and the halving of Ho,
 * "Improving Heuristic Kalman Algorithm for Solving Optimization Problems". */
#include "methods/kalman/kalman.h"

#include "methods/nelder_mead/simplex.h"

static const Setting settings[] = {
    [SAMPLES] = {"samples", "count", "100", "100", 2, 1e7,
                 "N, the points that a search draws each iteration"},
    [ELITES] = {"elites", "count", "auto", "auto", 2, 1e7,
                "the best of them, which make the measurement; auto is N/10"},
    [ALPHA] = {"alpha", "number", "0.7", "0.7", 1e-6, 1, "how fast the deviation may shrink"},
    [STARTS] =
        {"starts", "centre|elites|clusters", "clusters", "elites", 0, 0,
         "one search from the box's centre, or one from each k-means cluster: from its 10 best points, or from all"},
    [CLUSTERS] = {"k", "count", "4", "auto", 1, MOST_CLUSTERS,
                  "the number of clusters; auto chooses by silhouette"},
    [HALVING] = {"halving", SWITCH, "on", "on", 0, 0, "halve N once every deviation is a tenth of its first"},
    [EDGES] = {"edges", "clip|reflect", "clip", "clip", 0, 0, "what becomes of a sample outside the box"},
    [TOLERANCE] =
        {"tolerance", "number", "1e-4", "1e-4", 0, 1e300,
         "stop when the elites are this near the best: in the unit box, or for the paper in the variables' units"},
    [MOST_ITERATIONS] = {"iterations", "count", "300", "300", 1, 1e6, "the most that a search makes"},
    [POLISH] = {"polish", SWITCH, "on", "off", 0, 0,
                "finish each search with Nelder-Mead, as elites can gather short of a minimum"},
};

/* A search that has met no finite value in this many points gives up. */
enum { PATIENCE = 1000 };
/* Beyond this many variables Nelder-Mead gains too little for what it costs. */
enum { LARGEST_POLISHED = 100 };
/* The elites end within 1e-4 of the box, but may be some way short of the minimum. */
#define POLISH_STEP 0.002
/* Ho halves N once every deviation has fallen by this factor. */
enum { NARROWING = 10 };
/* A search needs at least this many iterations to get anywhere. */
enum { FEWEST_ITERATIONS = 5 };

static size_t elites_of(const Plan *plan, size_t samples) {
    return min_size(plan->elites, max_size(samples / 2, min_size(samples, 2)));
}

static void pick_elites(Chunk *chunk) {
    Population *population = &chunk->population;
    for (size_t s = 0; s < chunk->search_count; s++) {
        uint32_t *fields = population_search(population, s),
                 *elites = chunk->elites + s * chunk->plan->elites;
        size_t size = fields[SEARCH_SIZE], count = 0;
        if (!size) continue;
        pick_lowest(population->evaluator.merit + fields[SEARCH_FIRST_SLOT], size,
                    elites_of(chunk->plan, size), population->ranked);
        for (size_t e = 0; e < elites_of(chunk->plan, size); e++)
            if (!e || population->ranked[e].merit < INFINITY)
                elites[count++] = (uint32_t)population->ranked[e].index;
        fields[SEARCH_CHOSEN] = (uint32_t)count;
    }
    stream_upload(&population->evaluator.stream, KALMAN_ELITES, chunk->search_count * chunk->plan->elites);
}

/* One Kalman step in each variable. The prior is N(m, S^2), and the elites' mean xi is a measurement with
 * their variance V:
 *
 *     L = S^2 / (S^2 + V),    m <- m + L (xi - m),    P = S^2 (1 - L),
 *     q = min(1, mean(sqrt V)^2),    a = alpha q / (q + max P),    S <- S + a (sqrt P - S).
 *
 * The slowdown a depends on units: the paper uses the variables' own, and the default the unit box. Returns
 * the elites' radius about the best. */
static double update_model(Chunk *chunk, size_t s) {
    const Job *job = chunk->plan->job;
    const Problem *problem = job->problem;
    double *summary = chunk->population.summary + s * problem->dimension * ELITE_FIELDS;
    double mean_deviation = 0, largest_posterior = 0, radius = 0;
    for (size_t j = 0; j < problem->dimension; j++) {
        double *model = model_of(chunk, s, j), *elite = summary + j * ELITE_FIELDS,
               span = problem->variables[j].span;
        if (span == 0) continue;
        double prior = (model[KALMAN_DEVIATION] / span) * (model[KALMAN_DEVIATION] / span),
               unit = job->paper ? span : 1;
        double variance = elite[ELITE_VARIANCE] > 0 ? elite[ELITE_VARIANCE] : 0;
        double gain = prior + variance > 0 ? prior / (prior + variance) : 1, posterior = prior * (1 - gain);
        model[KALMAN_MEAN] += gain * (elite[ELITE_BEST] + elite[ELITE_OFFSET] * span - model[KALMAN_MEAN]);
        mean_deviation += sqrt(variance) * unit / (double)problem->free_count;
        if (posterior * unit * unit > largest_posterior) largest_posterior = posterior * unit * unit;
        radius += elite[ELITE_REACH] * unit * unit;
        elite[ELITE_VARIANCE] = posterior;
    }
    double q = fmin(1, mean_deviation * mean_deviation),
           slowdown = q > 0 ? job->setting[ALPHA] * q / (q + largest_posterior) : 0;
    for (size_t j = 0; j < problem->dimension; j++) {
        double *deviation = &model_of(chunk, s, j)[KALMAN_DEVIATION];
        *deviation +=
            slowdown *
            (sqrt(summary[j * ELITE_FIELDS + ELITE_VARIANCE]) * problem->variables[j].span - *deviation);
    }
    ENSURES(!(slowdown < 0 || slowdown > 1));
    return sqrt(radius);
}

static bool has_narrowed(const Chunk *chunk, size_t s) {
    for (size_t j = 0; j < chunk->plan->job->problem->dimension; j++)
        if (model_of(chunk, s, j)[KALMAN_DEVIATION] > chunk->searches[s].first_deviation[j] / NARROWING)
            return false;
    return true;
}

/* With a polish to come, a quarter of a search's budget is kept for it. */
static size_t next_size(const Plan *plan, const Search *search) {
    uint64_t allowed = search->budget - (plan->polisher ? search->budget / 4 : 0);
    return min_size(search->samples, allowed - search->outcome.evaluations);
}

static void advance(Chunk *chunk, size_t s) {
    const Job *job = chunk->plan->job;
    Population *population = &chunk->population;
    const uint32_t *fields = population_search(population, s);
    Search *search = &chunk->searches[s];
    Outcome *outcome = &search->outcome, *total = &chunk->runs[search->run].total;
    size_t n = job->problem->dimension;
    Score score = evaluator_score(&population->evaluator,
                                  fields[SEARCH_FIRST_SLOT] + chunk->elites[s * chunk->plan->elites]);
    for (size_t j = 0; j < n && score.merit < outcome->best.merit; j++)
        search->best[j] = population->summary[(s * n + j) * ELITE_FIELDS + ELITE_BEST];
    if (score.merit < outcome->best.merit) outcome->best = score;
    if (score.merit < total->best.merit) total->best = score;
    outcome->evaluations += fields[SEARCH_SIZE];
    total->evaluations += fields[SEARCH_SIZE];
    total->iterations = ++outcome->iterations;

    if (score.merit < INFINITY) total->size = outcome->size = update_model(chunk, s);
    if (job->setting[HALVING] != 0 && search->samples == chunk->plan->samples && search->samples >= 4 &&
        has_narrowed(chunk, s))
        search->samples /= 2;
    bool converged = fields[SEARCH_CHOSEN] == elites_of(chunk->plan, search->samples) ||
                     fields[SEARCH_CHOSEN] == chunk->plan->elites;
    converged &= outcome->size <= job->setting[TOLERANCE];
    bool hopeless = outcome->best.merit == INFINITY && outcome->evaluations >= PATIENCE;
    if (converged) outcome->status = MANYMIN_CONVERGED;
    population_resize(population, s,
                      converged || hopeless || (double)outcome->iterations >= job->setting[MOST_ITERATIONS]
                          ? 0
                          : next_size(chunk->plan, search));
}

/* False if the job was cut short. */
static bool iterate(Chunk *chunk) {
    Job *job = chunk->plan->job;
    Population *population = &chunk->population;
    int draw = kernel_named("kalman_round"), reduce = kernel_named("kalman_reduce");
    for (size_t s = 0; s < chunk->search_count; s++)
        population_resize(population, s, next_size(chunk->plan, &chunk->searches[s]));
    for (uint32_t step = 0; population_round(population, draw, step); step++) {
        pick_elites(chunk);
        if (!population_reduce(population, reduce)) return false;
        for (size_t s = 0; s < chunk->search_count; s++)
            if (population_search(population, s)[SEARCH_SIZE]) advance(chunk, s);
        for (size_t r = 0; r < chunk->count && job_traces(job, chunk->first + r); r++)
            if (trace_due(&chunk->runs[r].next_trace, chunk->runs[r].total.evaluations))
                job_trace(job, chunk->first + r, &chunk->runs[r].total);
        if (!job_continue(job, population->slots, 0)) return false;
    }
    return true;
}

static SimplexTask begin_polish(void *user, size_t s) {
    Chunk *chunk = user;
    const Job *job = chunk->plan->job;
    Search *search = &chunk->searches[s];
    uint64_t usual = simplex_usual_budget(job->problem);
    search->outcome.status = MANYMIN_BUDGET;
    return (SimplexTask){job_row(job, chunk->first + search->run), 0,
                         search->outcome.best.merit < INFINITY
                             ? min_size(search->budget - search->outcome.evaluations, usual)
                             : 0,
                         search->best, false};
}

static void end_polish(void *user, size_t s, const Outcome *outcome, const double *x) {
    Chunk *chunk = user;
    Search *search = &chunk->searches[s];
    chunk->runs[search->run].total.evaluations += outcome->evaluations;
    search->outcome.status = outcome->status;
    if (outcome->best.merit > search->outcome.best.merit) return;
    search->outcome.best = outcome->best;
    for (size_t j = 0; j < chunk->plan->job->problem->dimension; j++)
        search->best[j] = x[j];
}

static void run_chunk(Chunk *chunk) {
    Job *job = chunk->plan->job;
    chunk->search_count = 0;
    for (size_t r = 0; r < chunk->count; r++)
        if (!start_run(chunk, r)) return;
    bool whole = iterate(chunk);
    if (whole && chunk->plan->polisher) {
        SimplexRules rules = simplex_usual_rules(job);
        rules.step = POLISH_STEP;
        simplex_run(job, chunk->plan->polisher, &rules,
                    &(SimplexHooks){chunk, begin_polish, end_polish, NULL, 0}, 0, chunk->search_count);
    }
    whole &= job_continue(job, 0, (double)chunk->count) || !atomic_load(job->interrupt);
    for (size_t r = 0, s = 0; r < chunk->count; r++) {
        const Run *run = &chunk->runs[r];
        chunk->archive.count = 0;
        for (; s < chunk->search_count && chunk->searches[s].run == r; s++)
            archive_add(&chunk->archive, &chunk->searches[s].outcome, chunk->searches[s].best);
        archive_add(&chunk->archive, &(Outcome){MANYMIN_BUDGET, run->best_uniform, .size = NAN},
                    run->best_uniform_point);
        archive_finish(&chunk->archive, job, chunk->first + r, run->total.evaluations, run->total.iterations,
                       !whole);
    }
}

static void work(void *shared) {
    Plan *plan = shared;
    Job *job = plan->job;
    Chunk chunk = {.plan = plan};
    Stream *stream = &chunk.population.evaluator.stream;
    size_t n = job->problem->dimension, runs = plan->queue.chunk, searches = runs * plan->most_searches;
    population_open(&chunk.population, job, plan->program,
                    (PopulationShape){searches, plan->samples, n * KALMAN_MODEL_FIELDS, n * ELITE_FIELDS, 0,
                                      plan->launch_threads,
                                      plan->starts == FROM_ELITES ? CLUSTERED_POINTS : 0});
    stream->word[KALMAN_MOST_ELITES] = (uint32_t)plan->elites;
    stream->word[KALMAN_REFLECT] = job->setting[EDGES] != 0;
    chunk.elites = stream_words(stream, KALMAN_ELITES, searches * plan->elites);
    chunk.searches = POOL_ARRAY(&stream->pool, Search, searches);
    chunk.runs = POOL_ARRAY(&stream->pool, Run, runs);
    chunk.uniform_points =
        POOL_ARRAY(&stream->pool, double, plan->starts == FROM_CENTRE ? 0 : n * CLUSTERED_POINTS);
    double *points = POOL_ARRAY(&stream->pool, double, (2 * searches + runs) * n);
    archive_open(&chunk.archive, job->problem, plan->most_searches + 1, &stream->pool);
    for (size_t s = 0; s < searches && stream_ok(stream); s++) {
        chunk.searches[s] = (Search){.best = points + 2 * s * n, .first_deviation = points + (2 * s + 1) * n};
        if (s < runs) chunk.runs[s].best_uniform_point = points + (2 * searches + s) * n;
    }
    while (stream_ok(stream) && queue_take(&plan->queue, &chunk.first, &chunk.count) &&
           (!chunk.first || job_continue(job, 0, 0)))
        run_chunk(&chunk);
    evaluator_close(&chunk.population.evaluator);
}

static void solve(Job *job) {
    const double *setting = job->setting;
    Plan plan = {job, .samples = (size_t)setting[SAMPLES], .starts = (int)setting[STARTS],
                 .elites = (size_t)or_else(setting[ELITES], fmax(2, floor(setting[SAMPLES] / 10))),
                 .most_searches = (size_t)or_else(setting[CLUSTERS], MOST_CLUSTERS_TRIED)};
    if (plan.elites > max_size(plan.samples / 2, 2)) {
        fault_record(job->fault, MANYMIN_BAD_INPUT,
                     "there may be at most half as many elites as samples, not %zu of %zu", plan.elites,
                     plan.samples);
        return;
    }
    /* A budget that would give each of several searches only a few iterations is better spent on one. */
    if (job->budget < CLUSTERED_POINTS + FEWEST_ITERATIONS * plan.most_searches * plan.samples)
        plan.starts = FROM_CENTRE;
    if (plan.starts == FROM_CENTRE) plan.most_searches = 1;
    if (!(plan.program = job_program(job, "kalman")) ||
        (setting[STARTS] != FROM_CENTRE && !job_list_optima(job)))
        return;
    if (setting[POLISH] != 0 && job->problem->dimension <= LARGEST_POLISHED &&
        !(plan.polisher = job_program(job, "simplex")))
        return;
    size_t a_run = plan.most_searches * population_slots(job, plan.samples);
    size_t runs = max_size(device_chunk(job->device, job->count * a_run, evaluator_reals(job->problem),
                                        evaluator_cost(job->problem)) /
                               a_run,
                           1);
    size_t chunks = round_up(divide_up(job->count, runs), job_workers(job));
    plan.queue = (Queue){.total = job->count, .chunk = divide_up(job->count, chunks)};
    plan.launch_threads = job_launch_threads(
        job, &plan.queue, (double)(plan.queue.chunk * a_run) * evaluator_cost(job->problem));
    job_share(job, &plan.queue, work, &plan);
}

static double width(const Job *job) {
    return job->setting[SAMPLES] *
           (job->setting[STARTS] == FROM_CENTRE ? 1 : or_else(job->setting[CLUSTERS], 4));
}

static double estimated_evaluations(const Job *job) {
    return width(job) * fmin(job->setting[MOST_ITERATIONS], 100);
}

const Method kalman_method = {"minimize",
                              "hka",
                              "the heuristic Kalman algorithm, with clustered starts",
                              settings,
                              COUNT_OF(settings),
                              .has_paper = true,
                              .accepts = HAS_CONSTRAINTS,
                              .estimated_evaluations = estimated_evaluations,
                              .width = width,
                              .solve = solve};
