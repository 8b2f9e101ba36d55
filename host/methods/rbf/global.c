/* The global search for one output in a box. It alternates between filling the box with samples and
 * trust-region descents. A descent starts from the best sample that is lower than its neighbours and that
 * none has visited, as in Torn and Viitanen, "Topographical Global Optimization Using Pre-Sampled Points". It
 * is broken off as soon as its value is roughly known. Only the best is then refined: by interpolation, or in
 * noise by regression. */
#include "methods/rbf/run.h"

/* A descent starts with a radius that fits a basin. Once that has shrunk to the coarse one, its minimum's
 * value is known well enough to compare with others. */
#define FIRST_RADIUS 0.12
#define COARSE_RADIUS 4e-3
/* One that is this many times further above the incumbent than it expects to fall is dropped at a radius
 * below the second. */
#define OUTCLASSED 10
#define OUTCLASSED_RADIUS 0.04
/* Within this distance of the incumbent and no better, it is in the same basin. */
#define RETRACING 0.05
/* A descent that ends less than this share below the incumbent has gained nothing. */
#define SAME_MINIMUM 1e-3
/* The share of a given budget that is kept for refining and its trip, at most so many evaluations a variable; and the
 * share in noise. */
#define REFINING_SHARE 0.2
#define SMOOTHING_SHARE 0.35
enum { REFINING_A_VARIABLE = 20, TWINS = 2 };
/* Twins lie this near the incumbent. They show noise if they differ from it by this share of what samples a
 * coarse radius away do. */
#define TWIN_DISTANCE 1e-8
#define NOISY 1e-2
/* The lowest of many values is at most this many deviations of the noise below its mean. */
#define LUCK 4

static uint64_t reserve_of(const RbfWorkspace *workspace, const RbfRun *run) {
    double budget = (double)workspace->budget;
    return (uint64_t)(run->noise > 0
                          ? SMOOTHING_SHARE * budget
                          : fmin(REFINING_SHARE * budget, REFINING_A_VARIABLE * (double)(workspace->n + 1)));
}

/* Adds points in gaps up to a whole batch, as they cost no more time. */
static void fill_batch(const RbfWorkspace *workspace, RbfRun *run) {
    size_t batch = (size_t)workspace->job->setting[RBF_BATCH], asked = run->pending;
    if (run->want != WANTS_VALUES || run->extra) return;
    for (size_t k = asked; k % batch; k++)
        ask_in_gap(workspace, run, run->phase == EXPLORING || k % 2 == 0 ? 1 : run->radius);
    run->extra = run->pending - asked;
}

static void explore(const RbfWorkspace *workspace, RbfRun *run, size_t points) {
    run->phase = EXPLORING;
    if (run->restarts % 2) points -= ask_at_trend(workspace, run);
    while (points--)
        ask_in_gap(workspace, run, 1);
}

static void ask_for_design(const RbfWorkspace *workspace, RbfRun *run) {
    explore(workspace, run, max_size(min_size(3 * workspace->n + 2, workspace->budget / 5), 1));
    fill_batch(workspace, run);
}

/* Unless points go in batches, the start is asked for alone, as in the local search. */
static void begin(RbfWorkspace *workspace, RbfRun *run) {
    region_rules.begin(workspace, run);
    run->noise = NAN;
    run->phase = NO_PHASE;
    if (workspace->job->setting[RBF_BATCH] > 1) ask_for_design(workspace, run);
}

static void descend_from(RbfWorkspace *workspace, RbfRun *run, size_t start, double radius, Phase phase) {
    run->phase = phase;
    run->centre = start;
    run->radius = radius;
    run->asked = ASKED_GEOMETRY;
    run->failures = 0;
    VISITED(start) = 1;
    region_rules.update(workspace, run);
}

/* A sample's neighbours are the two nearest in the plane, and more with more variables. One that has a lower
 * neighbour is not looked at again. */
static size_t choose_start(RbfWorkspace *workspace, RbfRun *run) {
    size_t start = NO_SAMPLE, neighbours = 1 + (size_t)sqrt((double)workspace->n);
    for (size_t i = 0; i < run->count; i++) {
        if (VISITED(i) != 0 || MERIT(i) == INFINITY || (start != NO_SAMPLE && MERIT(i) >= MERIT(start)))
            continue;
        run->centre = i;
        size_t finite = run_rank(workspace, run);
        bool lowest = true;
        for (size_t r = 1; r <= neighbours && r < finite; r++)
            lowest &= MERIT(workspace->ranked[r].index) >= MERIT(i) ||
                      workspace->ranked[r].merit > 2 * FIRST_RADIUS * sqrt((double)workspace->n);
        if (lowest) start = i;
        VISITED(i) = !lowest;
    }
    return start;
}

static void refine(RbfWorkspace *workspace, RbfRun *run) {
    if (!(run->noise > 0)) {
        /* A descent that the budget interrupts keeps its radius. */
        bool under_way = run->phase == DESCENDING && run->centre == run->best;
        descend_from(workspace, run, run->best,
                     under_way                 ? run->radius
                     : VISITED(run->best) != 0 ? COARSE_RADIUS
                                               : FIRST_RADIUS,
                     REFINING);
        return;
    }
    /* Noise often goes with the size of the value, and taking it for too small does less harm than too
     * large. */
    run->noise *= fmax(fmin(fabs(MERIT(run->best) / run->noisy_at), 1), 0.1);
    run->phase = SMOOTHING;
    run->centre = run->best;
    run->radius = OUTCLASSED_RADIUS;
    smooth_step(workspace, run, false);
}

/* Descents in a row that may gain nothing, with a budget of the user's. Each costs more than the last to
 * place. */
enum { MOST_PATIENCE = 30 };

static void go_on(RbfWorkspace *workspace, RbfRun *run, size_t points) {
    const Job *job = workspace->job;
    double patience =
        or_else(job->setting[RBF_RESTARTS],
                job->budget != UNLIMITED ? MOST_PATIENCE : fmin(2 * (double)workspace->n + 2, 10));
    bool found = MERIT(run->best) < INFINITY;
    size_t start = NO_SAMPLE;
    if (found && ((double)run->fruitless >= patience ||
                  left_of(workspace, run) <= reserve_of(workspace, run) + points))
        refine(workspace, run);
    else if (!found && run->count >= 50 + 10 * workspace->n)
        run_end(run, MANYMIN_NON_FINITE);
    else if (points || (start = choose_start(workspace, run)) == NO_SAMPLE)
        explore(workspace, run, max_size(points, 1));
    else
        descend_from(workspace, run, start, FIRST_RADIUS, DESCENDING);
}

void global_descent_ended(RbfWorkspace *workspace, RbfRun *run, manymin_status status) {
    if (run->phase == REFINING) {
        end_search(workspace, run, status);
        return;
    }
    bool gained = run->incumbent == NO_SAMPLE ||
                  MERIT(run->best) < MERIT(run->incumbent) - SAME_MINIMUM * fabs(MERIT(run->incumbent));
    run->fruitless = gained ? 0 : run->fruitless + 1;
    run->incumbent = run->best;
    run->incumbent_status = MANYMIN_BUDGET;
    run->restarts++;
    if (!isnan(run->noise) || workspace->job->device->single ||
        (!workspace->job->problem->callback && !workspace->job->problem->kernel_source)) {
        go_on(workspace, run, workspace->n + 1);
        return;
    }
    run->phase = TESTING_NOISE;
    for (size_t twin = 0; twin < TWINS; twin++) {
        double point[LARGEST_SURROGATE];
        for (size_t j = 0; j < workspace->n; j++) {
            double z = sample_at(workspace, run, run->incumbent)[j];
            point[j] = z + TWIN_DISTANCE * (double)(twin + 1) * (z < 0.5 ? 1 : -1);
        }
        run_ask(workspace, run, point);
    }
}

static void measure_noise(RbfWorkspace *workspace, RbfRun *run, size_t first, size_t end) {
    double value = objective_of(workspace, OUTPUTS(run->incumbent)), jitter = 0, rise = INFINITY;
    for (size_t i = first; i < end; i++)
        if (MERIT(i) < INFINITY) jitter = fmax(jitter, fabs(objective_of(workspace, OUTPUTS(i)) - value));
    run->centre = run->incumbent;
    for (size_t r = run_rank(workspace, run); r-- > 0 && workspace->ranked[r].merit >= COARSE_RADIUS;)
        rise = fabs(objective_of(workspace, OUTPUTS(workspace->ranked[r].index)) - value);
    /* The incumbent is the lowest of many draws, so the twins lie more than a deviation above it. */
    run->noisy_at = value;
    run->noise =
        jitter > NOISY * rise && jitter > 1e3 * job_epsilon(workspace->job) * fabs(value) ? jitter / 1.5 : 0;
}

/* A descent ends early if its radius is coarse, or its steps promise less than the noise. If it is no better
 * than the incumbent, it also ends when it comes near that, or promises far too little to get down to it. */
static bool can_break_off(const RbfWorkspace *workspace, const RbfRun *run) {
    if (run->radius < COARSE_RADIUS ||
        (run->asked == ASKED_STEP && run->radius < OUTCLASSED_RADIUS && run->predicted < run->noise))
        return true;
    if (run->incumbent == NO_SAMPLE || MERIT(run->centre) < MERIT(run->incumbent)) return false;
    return squared_distance(sample_at(workspace, run, run->centre), sample_at(workspace, run, run->incumbent),
                            workspace->n) < RETRACING * RETRACING ||
           (run->asked == ASKED_STEP && run->radius < OUTCLASSED_RADIUS &&
            OUTCLASSED * run->predicted < MERIT(run->centre) - MERIT(run->incumbent));
}

static void update(RbfWorkspace *workspace, RbfRun *run) {
    size_t first = run->count - run->pending, end = run->count - run->extra;
    for (size_t i = first; i < end; i++)
        VISITED(i) = run->phase != EXPLORING && run->phase != NO_PHASE;
    if (run->phase == NO_PHASE) {
        run->pending = 0;
        run->informed = false;
        ask_for_design(workspace, run);
        return;
    }
    if (run->phase == DESCENDING || run->phase == REFINING) {
        region_rules.update(workspace, run);
        if (run->phase == DESCENDING && run->want == WANTS_MODEL &&
            left_of(workspace, run) <= reserve_of(workspace, run) &&
            !(run->centre == run->best && isnan(run->noise)))
            refine(workspace, run);
        else if (run->phase == DESCENDING && run->want == WANTS_MODEL && can_break_off(workspace, run))
            global_descent_ended(workspace, run, MANYMIN_STALLED);
    } else {
        run->pending = run->extra = 0;
        run->informed = false;
        weigh_constraints(workspace, run);
        if (run->phase == TESTING_NOISE) measure_noise(workspace, run, first, end);
        if (run->phase != SMOOTHING) {
            go_on(workspace, run, run->phase == EXPLORING ? 0 : workspace->n + 1);
        } else if (left_of(workspace, run)) {
            smooth_step(workspace, run,
                        left_of(workspace, run) <= (uint64_t)workspace->job->setting[RBF_BATCH]);
        } else {
            /* The lowest value is only the luckiest. The answer is the point that the regression chose. */
            if (score_of(workspace, OUTPUTS(first)).merit < MERIT(run->best) + LUCK * run->noise)
                run->best = first;
            run_end(run, MANYMIN_BUDGET);
        }
    }
    fill_batch(workspace, run);
}

static void fit(RbfWorkspace *workspace, RbfRun *run, const Basis *basis, size_t set) {
    region_rules.fit(workspace, run, basis, set);
}

static void propose(RbfWorkspace *workspace, RbfRun *run, const Basis *basis, size_t set) {
    region_rules.propose(workspace, run, basis, set);
    /* A descent has ended, and the next wants a model of its own. That takes a round, which needs a point. */
    if (run->want == WANTS_MODEL) {
        run->asked = ASKED_GEOMETRY;
        ask_in_gap(workspace, run, run->radius);
    }
    fill_batch(workspace, run);
}

const RbfRules global_rules = {begin, update, fit, propose};
