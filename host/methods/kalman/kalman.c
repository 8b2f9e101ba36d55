/* Toscano and Lyonnet's heuristic Kalman algorithm, with the clustered starts and the halving of Ho,
 * "Improving Heuristic Kalman Algorithm for Solving Optimization Problems". */
#include "methods/kalman/kalman.h"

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
    [POLISHED] = {"polish", SWITCH, "on", "off", 0, 0,
                  "finish each search with a local one, as elites can gather short of a minimum"},
};

/* A search that has met no finite value in this many points gives up. */
enum { PATIENCE = 1000 };
/* Ho halves N once every deviation has fallen by this factor. */
enum { NARROWING = 10 };
/* A search needs at least this many iterations to get anywhere. */
enum { FEWEST_ITERATIONS = 5 };

static size_t elites_of(const Plan *plan, size_t samples) {
    return min_size(plan->elites, max_size(samples / 2, min_size(samples, 2)));
}

static void pick_elites(Chunk *chunk, size_t s) {
    Population *population = &chunk->population;
    Search *search = &chunk->searches[s];
    uint32_t *fields = population_search(population, s), *elites = chunk->elites + s * chunk->plan->elites,
             count = 0;
    size_t wanted = elites_of(chunk->plan, fields[SEARCH_SIZE]);
    pick_lowest(population->evaluator.merit + fields[SEARCH_FIRST_SLOT], fields[SEARCH_SIZE], wanted,
                population->ranked);
    for (size_t e = 0; e < wanted; e++)
        if (population->ranked[e].merit < INFINITY) elites[count++] = (uint32_t)population->ranked[e].index;
    fields[SEARCH_CHOSEN] = count;
    fields[SEARCH_BEST] = population->ranked[0].merit < search->outcome.best.merit ? elites[0] : NO_SAMPLE;
    if (fields[SEARCH_BEST] != NO_SAMPLE)
        search->outcome.best = evaluator_score(&population->evaluator, fields[SEARCH_FIRST_SLOT] + elites[0]);
}

/* With a polish to come, a quarter of a search's budget is kept for it. */
static size_t next_size(const Plan *plan, const Search *search) {
    uint64_t allowed = search->budget - (plan->polishes ? search->budget / 4 : 0);
    return min_size(search->samples, allowed - search->outcome.evaluations);
}

static void advance(Chunk *chunk, size_t s) {
    const Job *job = chunk->plan->job;
    Population *population = &chunk->population;
    const uint32_t *fields = population_search(population, s);
    const double *summary = population->summary + s * KALMAN_SUMMARY_FIELDS;
    Search *search = &chunk->searches[s];
    Outcome *outcome = &search->outcome, *total = &chunk->runs[search->run].total;
    if (outcome->best.merit < total->best.merit) total->best = outcome->best;
    outcome->evaluations += fields[SEARCH_SIZE];
    total->evaluations += fields[SEARCH_SIZE];
    total->iterations = ++outcome->iterations;

    if (fields[SEARCH_CHOSEN]) total->size = outcome->size = summary[KALMAN_RADIUS];
    if (job->setting[HALVING] != 0 && search->samples == chunk->plan->samples && search->samples >= 4 &&
        fields[SEARCH_CHOSEN] && summary[KALMAN_NARROWING] <= 1.0 / NARROWING)
        search->samples /= 2;
    bool converged = fields[SEARCH_CHOSEN] == elites_of(chunk->plan, search->samples) ||
                     fields[SEARCH_CHOSEN] == chunk->plan->elites;
    converged &= outcome->size <= job->setting[TOLERANCE];
    bool hopeless = outcome->best.merit == INFINITY && outcome->evaluations >= PATIENCE;
    if (converged && !chunk->plan->polishes) outcome->status = MANYMIN_CONVERGED;
    population_resize(population, s,
                      converged || hopeless || (double)outcome->iterations >= job->setting[MOST_ITERATIONS]
                          ? 0
                          : next_size(chunk->plan, search));
}

/* False if the job was cut short. */
static bool iterate(Chunk *chunk) {
    Job *job = chunk->plan->job;
    Population *population = &chunk->population;
    Stream *stream = &population->evaluator.stream;
    int draw = kernel_named("kalman_round"), measure = kernel_named("kalman_measure"),
        narrow = kernel_named("kalman_narrow");
    for (size_t s = 0; s < chunk->search_count; s++)
        population_resize(population, s, next_size(chunk->plan, &chunk->searches[s]));
    for (uint32_t step = 0; population_round(population, draw, step); step++) {
        for (size_t k = 0; k < population->going; k++)
            pick_elites(chunk, population_going(population, k));
        population_choose(population);
        stream_upload(stream, KALMAN_ELITES, chunk->search_count * chunk->plan->elites);
        population_launch(population, measure, job->problem->dimension);
        population_launch(population, narrow, 1);
        stream_download(stream, POPULATION_SUMMARY, WHOLE_BUFFER);
        for (size_t k = 0; k < population->going; k++)
            advance(chunk, population_going(population, k));
        for (size_t r = 0; r < chunk->count && job_traces(job, chunk->first + r); r++)
            if (trace_due(&chunk->runs[r].next_trace, chunk->runs[r].total.evaluations))
                job_trace(job, chunk->first + r, &chunk->runs[r].total);
        if (!job_continue(job, population->slots, 0)) return false;
    }
    return true;
}

static void gather_finds(Chunk *chunk) {
    Job *job = chunk->plan->job;
    chunk->finds.count = chunk->count;
    for (size_t r = 0, s = 0; r < chunk->count; r++) {
        PortfolioRun *run = &chunk->finds.runs[r];
        portfolio_begin(run, chunk->first + r, job->budget);
        run->total = chunk->runs[r].total;
        for (; s < chunk->search_count && chunk->searches[s].run == r; s++) {
            for (size_t j = 0; j < job->problem->dimension; j++)
                chunk->point[j] = model_of(chunk, s, j)[KALMAN_BEST];
            archive_add(&run->archive, &chunk->searches[s].outcome, chunk->point);
        }
        archive_add(&run->archive, &(Outcome){MANYMIN_BUDGET, chunk->runs[r].best_uniform, .size = NAN},
                    chunk->runs[r].best_uniform_point);
    }
}

static void run_chunk(Chunk *chunk) {
    Job *job = chunk->plan->job;
    if (!start_runs(chunk)) return;
    bool whole = iterate(chunk);
    stream_download(&chunk->population.evaluator.stream, POPULATION_MODEL, WHOLE_BUFFER);
    gather_finds(chunk);
    if (whole && chunk->plan->polishes) portfolio_polish(&chunk->finds, chunk->plan->most_searches);
    whole &= job_continue(job, 0, (double)chunk->count) || !atomic_load(job->interrupt);
    for (size_t r = 0; r < chunk->count; r++) {
        PortfolioRun *run = &chunk->finds.runs[r];
        run->total.iterations = chunk->runs[r].total.iterations;
        archive_finish(&run->archive, job, run->index, &run->total, !whole);
    }
}

static void work(void *shared) {
    Plan *plan = shared;
    Job *job = plan->job;
    Chunk chunk = {.plan = plan, .finds = plan->polisher};
    Stream *stream = &chunk.population.evaluator.stream;
    size_t n = job->problem->dimension, runs = plan->queue.chunk, searches = runs * plan->most_searches;
    population_open(&chunk.population, job, plan->program,
                    (PopulationShape){searches, plan->samples, n * KALMAN_MODEL_FIELDS, KALMAN_SUMMARY_FIELDS,
                                      0, plan->launch_threads,
                                      plan->starts == FROM_ELITES ? runs * CLUSTERED_POINTS : 0});
    stream->word[KALMAN_MOST_ELITES] = (uint32_t)plan->elites;
    stream->word[KALMAN_REFLECT] = job->setting[EDGES] != 0;
    stream->word[KALMAN_OWN_UNITS] = job->paper;
    stream->word[KALMAN_FREE] = (uint32_t)job->problem->free_count;
    stream->number[KALMAN_ALPHA] = job->setting[ALPHA];
    chunk.elites = stream_words(stream, KALMAN_ELITES, searches * plan->elites);
    chunk.searches = POOL_ARRAY(&stream->pool, Search, searches);
    chunk.runs = POOL_ARRAY(&stream->pool, Run, runs);
    chunk.point = POOL_ARRAY(&stream->pool, double, (runs + 1) * n);
    portfolio_open(&chunk.finds, runs, plan->most_searches + 1, &stream->pool);
    if (plan->starts != FROM_CENTRE)
        clusters_open(&chunk.clusters, plan->program, runs, (size_t)or_else(job->setting[CLUSTERS], 0));
    bool ready = (plan->starts == FROM_CENTRE || stream_ok(&chunk.clusters.stream)) && stream_ok(stream);
    for (size_t r = 0; ready && r < runs; r++)
        chunk.runs[r].best_uniform_point = chunk.point + (r + 1) * n;
    while (ready && stream_ok(stream) && queue_take(&plan->queue, &chunk.first, &chunk.count) &&
           (!chunk.first || job_continue(job, 0, 0)))
        run_chunk(&chunk);
    stream_close(&chunk.clusters.stream);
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
    plan.polisher = (Portfolio){job, .threads = 1};
    plan.polishes = setting[POLISHED] != 0 || job->problem->equality_count;
    if (plan.polishes && !portfolio_build(&plan.polisher, POLISHING_KINDS)) return;
    size_t a_run = plan.most_searches * population_slots(job, plan.samples);
    size_t runs = max_size(device_chunk(job->device, job->count * a_run, evaluator_reals(job->problem),
                                        evaluator_cost(job->problem)) /
                               a_run,
                           1);
    size_t chunks = round_up(divide_up(job->count, runs), job_streams(job, job->count * a_run));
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
                              .uses_gradients = true,
                              .first_program = "kalman",
                              .estimated_evaluations = estimated_evaluations,
                              .width = width,
                              .solve = solve};
