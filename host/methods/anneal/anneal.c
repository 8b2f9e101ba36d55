/* Simulated annealing, after Lee and Lee, "Simulated Annealing Algorithm Using Cauchy-Gaussian
 * Probability Distributions". At step k a chain at x proposes y = x + s_k xi, where the components of xi
 * are independent normal or Cauchy variates, and moves there with probability
 *
 *     min(1, exp(-(f(y) - f(x)) / T_k)).
 *
 * A chunk's chains step together; the host makes these decisions. */
#include "methods/anneal/probe.h"

#include "anneal.cl"

enum { PROPOSAL, STEPS, SCHEDULE, T0, ACCEPTANCE };
enum { GAUSS, CAUCHY, CG1, CG2 };
enum { GEOMETRIC, FAST };

static const Setting settings[] = {
    [PROPOSAL] = {"proposal", "gauss|cauchy|cg1|cg2", "cg1", "cauchy", 0, 0,
                  "normal or Cauchy steps; the better of one of each (cg1); either by a coin (cg2)"},
    [STEPS] = {"steps", "count", "auto", "auto", 1, 4e9,
               "auto fills the budget; with none, 10,000 a variable (paper: 1 to 3 million)"},
    [SCHEDULE] =
        {"schedule", "geometric|fast", "geometric", "fast", 0, 0,
         "geometric scales steps by the box and cools over the run; fast has T = T0/k and steps of size T"},
    [T0] = {"t0", "number", "auto", "auto", 1e-300, 1e290, "the first temperature; auto is Ben-Ameur's"},
    [ACCEPTANCE] = {"acceptance", "number", "0.5", "0.99", 0.001, 0.999,
                    "the share of uphill moves that Ben-Ameur's temperature accepts"},
};

/* A chain that has met no finite value after this many steps gives up. */
enum { PATIENCE = 1000 };
/* Enough for the catalogue's rugged functions in 10 variables, and about a second for one chain. */
#define STEPS_A_VARIABLE 1e4
#define MOST_USUAL_STEPS 1e6
/* The step's number must fit a word of Philox's counter. */
#define MOST_STEPS 4e9
/* The paper takes 1,000 pairs for T0. A short run spends a twentieth of itself on them, or with the paper's
 * preset a quarter. */
enum { MOST_PAIRS = 1000, STEPS_A_PAIR = 40, PAPER_STEPS_A_PAIR = 8 };
/* The geometric schedule starts with steps of a tenth of the box, which fall by three decades over the run.
 * In its last third they fall by more: as many decades as the precision and the length of the run can use. */
#define FIRST_STEP 0.1
#define EXPLORING_DECADES 3
#define EXPLORING_SHARE 0.67
#define REFINING_SHARE 0.33
enum {
    REFINING_DECADES = 5,
    REFINING_DECADES_F32 = 3,
    REFINING_DECADES_SHORT = 2,
    SHORT_RUN_A_VARIABLE = 1000
};
/* Looking at the clock more often would slow a few cheap chains down. */
#define ADDITIONS_BETWEEN_CHECKS 1e5

typedef struct {
    Job *job;
    const Kernels *program;
    Probe probe;
    uint64_t steps, evaluations_a_step;
    Queue queue;
} Plan;

typedef struct {
    const Plan *plan;
    Evaluator evaluator;
    int round;
    size_t first, count;
    uint32_t *run, *decision;
    double *scale, *best_point, *first_temperature;
    double *current, *held, *best; /* merits */
    Score *best_score;             /* kept only with constraints; otherwise the merit says it all */
    bool *live;
} Chains;

static Plan make_plan(const Job *job) {
    double n = (double)job->problem->dimension;
    Plan plan = {.evaluations_a_step = job->setting[PROPOSAL] == CG1 ? 2 : 1};
    double usual = job->paper ? (n <= 10   ? 1e6
                                 : n <= 15 ? 2e6
                                           : 3e6)
                              : fmin(STEPS_A_VARIABLE * n, MOST_USUAL_STEPS);
    plan.steps = (uint64_t)or_else(job->setting[STEPS], job->budget == UNLIMITED ? usual : MOST_STEPS);
    uint64_t effort = job->budget < plan.steps ? job->budget : plan.steps;
    plan.probe.points = isnan(job->setting[T0])
                            ? 2 * min_size(job->paper ? job->budget / PAPER_STEPS_A_PAIR
                                                      : divide_up(effort - 1, STEPS_A_PAIR),
                                           MOST_PAIRS)
                            : 0;
    if (plan.probe.points + 2 > job->budget) plan.probe.points = 0;
    plan.probe.acceptance = job->setting[ACCEPTANCE];
    plan.steps = min_size(plan.steps, (job->budget - plan.probe.points - 1) / plan.evaluations_a_step);
    /* An evaluation that makes no whole step goes to the probe. */
    if (plan.probe.points && plan.probe.points + 2 + plan.steps * plan.evaluations_a_step == job->budget &&
        isnan(job->setting[STEPS]))
        plan.probe.points++;
    ENSURES(plan.probe.points + 1 + plan.steps * plan.evaluations_a_step <= job->budget);
    return plan;
}

/* The step and the temperature at step k, as fractions of their first values. Two thirds of a
 * geometric run pass at steps that can still leave a basin; the rest refine. Near a minimum a rise
 * goes with the square of the step, and so does the temperature. */
static void cool(const Plan *plan, uint64_t k, double *step, double *temperature) {
    if (plan->job->setting[SCHEDULE] == FAST) {
        *step = *temperature = 1 / (double)k;
        return;
    }
    double part = (double)k / (double)plan->steps,
           late = part > EXPLORING_SHARE ? (part - EXPLORING_SHARE) / REFINING_SHARE : 0;
    double refinement = plan->job->device->single ? REFINING_DECADES_F32
                        : plan->steps < SHORT_RUN_A_VARIABLE * plan->job->problem->dimension
                            ? REFINING_DECADES_SHORT
                            : REFINING_DECADES;
    *step = exp(-M_LN10 * (EXPLORING_DECADES * part + refinement * late));
    *temperature = *step * *step;
}

/* Accepts where f(y) <= f(x) + T E. With E a unit exponential variate, that has Metropolis's probability. */
VECTORISED static void metropolis(const Chains *chains, double cooling) {
    const double *restrict merit = chains->evaluator.merit, *restrict slack = chains->evaluator.reports;
    const double *restrict temperature = chains->first_temperature, *restrict held = chains->held;
    double *restrict current = chains->current, *restrict best = chains->best;
    uint32_t *restrict decision = chains->decision;
#pragma omp simd
    for (size_t i = 0; i < chains->count; i++) {
        double candidate = held[i] < merit[i] ? held[i] : merit[i];
        double move = held[i] < merit[i] ? ANNEAL_ACCEPT_HELD : ANNEAL_ACCEPT;
        bool accept = candidate <= current[i] + temperature[i] * cooling * slack[i];
        decision[i] =
            (uint32_t)(int32_t)((accept ? move : 0.0) + (merit[i] < best[i] ? ANNEAL_KEEP_AS_BEST : 0.0));
        current[i] = accept ? candidate : current[i];
        best[i] = merit[i] < best[i] ? merit[i] : best[i];
    }
}

/* cg1's first candidate waits for its second. */
VECTORISED static void hold(const Chains *chains) {
    const double *merit = chains->evaluator.merit;
#pragma omp simd
    for (size_t i = 0; i < chains->count; i++) {
        chains->decision[i] = (uint32_t)(int32_t)(merit[i] < chains->best[i] ? ANNEAL_KEEP_AS_BEST : 0.0);
        chains->best[i] = merit[i] < chains->best[i] ? merit[i] : chains->best[i];
        chains->held[i] = merit[i];
    }
}

static bool propose(Chains *chains, uint32_t proposal, bool second_of_step) {
    Evaluator *evaluator = &chains->evaluator;
    evaluator->stream.word[ANNEAL_PROPOSAL] = proposal;
    evaluator->stream.word[ANNEAL_HOLD] = second_of_step;
    stream_upload(&evaluator->stream, ANNEAL_DECISION, chains->count);
    if (!evaluator_round(evaluator, chains->round, chains->count, chains->live)) return false;
    for (size_t i = 0; chains->best_score && i < chains->count; i++)
        if (evaluator->merit[i] < chains->best[i]) chains->best_score[i] = evaluator_score(evaluator, i);
    return true;
}

static size_t probe_row(const Chains *chains, size_t slot) {
    return probe_place(&chains->plan->probe, job_row(chains->plan->job, chains->first + slot));
}

static bool probe_was_better(const Chains *chains, size_t slot) {
    return chains->run[slot] == 0 &&
           chains->plan->probe.best[probe_row(chains, slot)].merit < chains->best[slot];
}

static Outcome outcome_of(const Chains *chains, size_t slot, uint64_t steps, double cooling) {
    const Plan *plan = chains->plan;
    double merit = chains->best[slot];
    Score best =
        chains->best_score ? chains->best_score[slot] : (Score){merit, plan->job->problem->sign * merit, 0};
    if (!chains->live[slot]) {
        best = NO_SCORE;
        steps = PATIENCE;
    }
    if (probe_was_better(chains, slot)) best = plan->probe.best[probe_row(chains, slot)];
    return (Outcome){steps < plan->steps ? job_cut_short(plan->job) : MANYMIN_BUDGET, best,
                     plan->probe.spent[probe_row(chains, slot)] + 1 + steps * plan->evaluations_a_step, steps,
                     .size = chains->first_temperature[slot] * cooling};
}

static bool start_chains(Chains *chains) {
    const Plan *plan = chains->plan;
    Job *job = plan->job;
    const Problem *problem = job->problem;
    Evaluator *evaluator = &chains->evaluator;
    size_t n = problem->dimension;
    for (size_t i = 0; i < chains->count; i++) {
        evaluator_assign(evaluator, i, job_row(job, chains->first + i));
        chains->run[i] = (uint32_t)job_run(job, chains->first + i);
        chains->first_temperature[i] =
            or_else(job->setting[T0], plan->probe.temperature[probe_row(chains, i)]);
        chains->scale[i] = job->setting[SCHEDULE] == FAST ? chains->first_temperature[i] : FIRST_STEP;
        chains->current[i] = chains->held[i] = chains->best[i] = INFINITY;
        chains->live[i] = true;
        if (chains->best_score) chains->best_score[i] = NO_SCORE;
        chains->decision[i] = problem_starts_run(problem, chains->run[i]) ? ANNEAL_START_GIVEN : 0;
        for (size_t j = 0; chains->decision[i] && j < n; j++)
            evaluator->points[tiled(i, n) + j * TILE] = problem->variables[j].start;
    }
    if (problem->has_start) stream_upload(&evaluator->stream, BUFFER_POINTS, WHOLE_BUFFER);
    stream_upload(&evaluator->stream, ANNEAL_RUN, chains->count);
    stream_upload(&evaluator->stream, ANNEAL_SCALE, chains->count);
    if (!propose(chains, PROPOSE_UNIFORM, false)) return false;
    metropolis(chains, 0);
    return true;
}

static bool take_step(Chains *chains, uint64_t k, double *cooling) {
    static const uint32_t last_proposal[] = {
        [GAUSS] = PROPOSE_GAUSS, [CAUCHY] = PROPOSE_CAUCHY, [CG1] = PROPOSE_GAUSS, [CG2] = PROPOSE_EITHER};
    int proposal = (int)chains->plan->job->setting[PROPOSAL];
    Stream *stream = &chains->evaluator.stream;
    stream->word[ANNEAL_STEP] = (uint32_t)k;
    cool(chains->plan, k, &stream->number[ANNEAL_COOLING], cooling);
    if (proposal == CG1) {
        if (!propose(chains, PROPOSE_CAUCHY, false)) return false;
        hold(chains);
    }
    if (!propose(chains, last_proposal[proposal], proposal == CG1)) return false;
    metropolis(chains, *cooling);
    return true;
}

/* A chain that gives up keeps its slot, but what it finds from now on is ignored. */
static bool drop_hopeless(Chains *chains) {
    bool any_left = false;
    for (size_t i = 0; i < chains->count; i++)
        any_left |= chains->live[i] = chains->best[i] < INFINITY;
    return any_left;
}

static void finish_chains(Chains *chains, uint64_t steps, double cooling) {
    Job *job = chains->plan->job;
    Stream *stream = &chains->evaluator.stream;
    size_t n = job->problem->dimension;
    stream_upload(stream, ANNEAL_DECISION, chains->count);
    stream_launch(stream, kernel_named("anneal_apply"), chains->count);
    stream_download(stream, ANNEAL_BEST, WHOLE_BUFFER);
    for (size_t i = 0; i < chains->count; i++) {
        if (!chains->live[i]) chains->best[i] = INFINITY;
        Outcome outcome = outcome_of(chains, i, steps, cooling);
        if (probe_was_better(chains, i))
            job_finish(job, chains->first + i, &outcome,
                       chains->plan->probe.best_point + probe_row(chains, i) * n, 1);
        else
            job_finish(job, chains->first + i, &outcome, chains->best_point + tiled(i, n), TILE);
    }
}

static void run_chains(Chains *chains) {
    const Plan *plan = chains->plan;
    Job *job = plan->job;
    uint64_t between_checks =
        problem_calls_back(job->problem)
            ? 1
            : 1 + (uint64_t)(ADDITIONS_BETWEEN_CHECKS / evaluator_cost(job->problem)) / chains->count;
    uint64_t k = 0, next_trace = 0, checked = 0;
    double cooling = 1;
    if (!start_chains(chains)) return;
    while (k < plan->steps && (k != PATIENCE || drop_hopeless(chains))) {
        if (job_traces(job, chains->first) && trace_due(&next_trace, k))
            for (size_t i = 0; i < chains->count; i++) {
                Outcome now = outcome_of(chains, i, k, cooling);
                if (chains->live[i]) job_trace(job, chains->first + i, &now);
            }
        if (k - checked == between_checks) {
            uint64_t steps = between_checks * chains->count;
            checked = k;
            if (!job_continue(job, steps * plan->evaluations_a_step, (double)steps / (double)plan->steps))
                break;
        }
        if (!take_step(chains, ++k, &cooling)) return;
    }
    finish_chains(chains, k, cooling);
}

static void work(void *shared) {
    Plan *plan = shared;
    Job *job = plan->job;
    Chains chains = {.plan = plan, .round = kernel_named("anneal_round")};
    Stream *stream = &chains.evaluator.stream;
    evaluator_open(&chains.evaluator, job, plan->program, plan->queue.chunk, ANNEAL_REPORTS, 1);
    size_t slots = chains.evaluator.capacity, reals = slots * job->problem->dimension;
    stream_reals(stream, ANNEAL_CURRENT, reals);
    if (job->setting[PROPOSAL] == CG1) stream_reals(stream, ANNEAL_HELD, reals);
    chains.best_point = stream_reals(stream, ANNEAL_BEST, reals);
    chains.scale = stream_reals(stream, ANNEAL_SCALE, slots);
    chains.run = stream_words(stream, ANNEAL_RUN, slots);
    chains.decision = stream_words(stream, ANNEAL_DECISION, slots);
    chains.first_temperature = POOL_ARRAY(&stream->pool, double, slots);
    chains.current = POOL_ARRAY(&stream->pool, double, slots);
    chains.held = POOL_ARRAY(&stream->pool, double, slots);
    chains.best = POOL_ARRAY(&stream->pool, double, slots);
    chains.live = POOL_ARRAY(&stream->pool, bool, slots);
    chains.best_score = job->problem->constraint_count ? POOL_ARRAY(&stream->pool, Score, slots) : NULL;
    stream->word[ANNEAL_IN_SPANS] = job->setting[SCHEDULE] == GEOMETRIC;
    stream->word[ANNEAL_STREAM] = STREAM_START;
    while (stream_ok(stream) && queue_take(&plan->queue, &chains.first, &chains.count) &&
           (!chains.first || job_continue(job, 0, 0)))
        run_chains(&chains);
    evaluator_close(&chains.evaluator);
}

static void solve(Job *job) {
    Plan plan = make_plan(job);
    plan.job = job;
    plan.program = job_program(job, "anneal");
    if (!plan.program || !probe_problems(&plan.probe, job, plan.program)) return;
    size_t reals = evaluator_reals(job->problem) + 2 * job->problem->dimension + 6;
    plan.queue = (Queue){.total = job->count,
                         .chunk = device_chunk(job->device, job->count, reals, evaluator_cost(job->problem))};
    job_share(job, &plan.queue, work, &plan);
}

static double estimated_evaluations(const Job *job) {
    return (double)make_plan(job).steps;
}

const Method anneal_method = {"minimize",
                              "sa",
                              "simulated annealing with Gaussian and Cauchy steps",
                              settings,
                              COUNT_OF(settings),
                              .has_paper = true,
                              .accepts = HAS_CONSTRAINTS | HAS_INTEGERS,
                              .first_program = "anneal",
                              .estimated_evaluations = estimated_evaluations,
                              .solve = solve};
