#include "methods/fit/start/search.h"

#include "methods/fit/engine/costs.h"
#include "methods/fit/start/draw.h"
#include "methods/fit/start/guess.h"

/* The search for one curve's start. */
typedef struct StartSearch {
    Trial *target;
    CurveSummary summary;
    Random random;
    Trial elite[ELITE]; /* the best first */
    size_t elite_count, idle;
    uint64_t allowance;
    double scale;       /* of a robust loss, the same for all its trials */
    size_t first_trial; /* of those that are running */
} StartSearch;

static const Problem *model_of(const Searcher *self) {
    return self->block->model;
}

static size_t search_width(const Device *device) {
    return device->kind == DEVICE_GPU ? SEARCH_WIDTH_ON_GPU : SEARCH_WIDTH;
}

size_t search_slots(const Device *device) {
    return search_width(device) / SEARCH_TRIALS_A_SLOT;
}

void searcher_open(Searcher *self, Block *block, Analyser *analyser, const Trial *known, size_t known_count) {
    *self = (Searcher){block, analyser, known, known_count, .capacity = search_width(block->job->device)};
    self->most_searches = min_size(self->capacity / QUICK_SEARCH.draws, block->capacity);
}

static bool take_memory(Searcher *self) {
    Pool *pool = &self->block->pool;
    size_t m = model_of(self)->free_count;
    if (self->trials) return true;
    self->trials = POOL_ARRAY(pool, Trial, self->capacity);
    self->chosen = POOL_ARRAY(pool, Trial, self->capacity);
    self->ranked = POOL_ARRAY(pool, Ranked, self->capacity);
    self->costs = POOL_ARRAY(pool, double, self->capacity);
    self->numbers = POOL_ARRAY(pool, double, (self->capacity + self->most_searches * ELITE) * m);
    self->searches = POOL_ARRAY(pool, StartSearch, self->most_searches + 1);
    for (size_t s = 0; !pool->failed && s < self->most_searches; s++)
        summary_open(&self->searches[s].summary, model_of(self), pool);
    return pool_check(pool, self->block->job->fault);
}

/* Only a loss that lets go of an outlier altogether will never prefer fitting it, so any robust fit is
 * searched for with Cauchy's, as in Yohai's MM-estimates. Poisson's has no value where a start's mean is
 * negative. */
static LossKind search_loss(const Problem *model) {
    return is_robust(model->loss.kind) ? LOSS_CAUCHY : LOSS_SQUARES;
}

static bool run(Searcher *self, Trial *trials, size_t count, Aim aim) {
    return fitter_run(&self->block->fitter, trials, count,
                      (Request){aim, search_loss(model_of(self)), .sampled = true});
}

/* From linear parameters of 0, the first reweighting already bounds the pull of any outlier. */
bool screen_starts(Fitter *fitter, Trial *trials, size_t count) {
    const Problem *model = fitter->job->problem;
    Request request = {AIM_LINEAR, search_loss(model), .sampled = true};
    double scales[4096];
    for (size_t first = 0; first < count && request.loss != LOSS_SQUARES && model->structure->linear_count;
         first += COUNT_OF(scales)) {
        size_t part = min_size(count - first, COUNT_OF(scales));
        for (size_t i = 0; i < part; i++)
            scales[i] = trials[first + i].scale;
        for (int turn = 0; turn < REWEIGHTINGS; turn++) {
            for (size_t i = 0; i < part; i++)
                trials[first + i].scale = NAN;
            if (!fitter_run(fitter, trials + first, part, request)) return false;
        }
        for (size_t i = 0; i < part; i++)
            trials[first + i].scale = scales[i];
    }
    return fitter_run(fitter, trials, count, request);
}

/* A trial that is refused its evaluations never runs, and keeps an infinite cost. */
static void grant(Trial *trial, uint64_t wanted, uint64_t *allowance) {
    trial->evaluations = trial->iterations = 0;
    trial->budget = min_size(wanted, *allowance);
    *allowance -= trial->budget;
}

/* Returns what the trial left of its grant. */
static void settle(const Trial *trial, StartSearch *search) {
    search->allowance += trial->budget - trial->evaluations;
    search->target->evaluations += trial->evaluations;
}

static Trial *new_trial(Searcher *self, size_t index, const StartSearch *search) {
    self->trials[index] = (Trial){search->target->curve, self->numbers + index * model_of(self)->free_count,
                                  .scale = search->scale, .cost = INFINITY};
    return &self->trials[index];
}

static void copy_point(const Problem *model, Trial *to, const Trial *from) {
    memmove(to->p, from->p, model->free_count * sizeof *to->p);
}

/* The fit that a start varies, the better ones more often; or NULL for a fresh start. */
static const Trial *choose_parent(const Searcher *self, StartSearch *search) {
    size_t known = search->elite_count + self->known_count;
    size_t pick = early_below(&search->random, max_size(known, 1));
    if (!known || one_in(&search->random, DRAWS_A_FRESH_ONE)) return NULL;
    return pick < search->elite_count ? &search->elite[pick] : &self->known[pick - search->elite_count];
}

static void draw(const Searcher *self, StartSearch *search, Trial *trial, bool keeps_given) {
    const Problem *model = model_of(self);
    Random *random = &search->random;
    const Trial *parent = keeps_given ? NULL : choose_parent(self, search);
    size_t m = model->free_count, nonlinear = max_size(m - model->structure->linear_count, 1), place = 0;
    size_t first = random_below(random, nonlinear), span = 1 + random_below(random, MOST_REDRAWN);
    bool wanted[MOST_PARAMETERS], jitters = parent && one_in(random, VARIATIONS_A_JITTER);
    for (size_t j = 0; j < m; j++) {
        double given = keeps_given ? problem_variable(model, trial->curve, j).start : NAN;
        bool linear = model->free[j].linear,
             varied = !linear && (place++ + nonlinear - first) % nonlinear < span;
        wanted[j] = parent ? varied && !jitters : !linear && isnan(given);
        trial->p[j] = linear   ? 0
                      : parent ? parent->p[j] * (varied && jitters ? exp(JITTER * random_normal(random)) : 1)
                               : given;
    }
    /* A new frequency makes its phase meaningless. */
    for (size_t j = 0; j < m && parent; j++)
        if (wanted[j] && model->structure->roles[j].its_phase != NO_PARAMETER)
            wanted[model->structure->roles[j].its_phase] = true;
    guess_parameters(&self->block->curve.probe, &search->summary, wanted,
                     parent && !one_in(random, VARIATIONS_A_DATA_AIM), random, trial->p);
}

static bool ties(const Searcher *self, const Trial *a, const Trial *b) {
    return fabs(a->cost - b->cost) <=
           cost_margin(self->block->job, BETWEEN_STARTS, a, fmin(a->cost, b->cost));
}

/* Of two fits that tie, the better has converged; or has fewer negative amplitudes; or is under half as
 * sensitive, as its parameters are smaller. */
static bool is_better(const Searcher *self, const Trial *a, const Trial *b) {
    if (!ties(self, a, b)) return a->cost < b->cost;
    if ((a->status == MANYMIN_CONVERGED) != (b->status == MANYMIN_CONVERGED))
        return a->status == MANYMIN_CONVERGED;
    size_t negatives[] = {negative_amplitudes(model_of(self), a->p),
                          negative_amplitudes(model_of(self), b->p)};
    return negatives[0] != negatives[1] ? negatives[0] < negatives[1] : a->sensitivity < b->sensitivity / 2;
}

/* The elite are different minima, so a trial competes with the one that it ties with, or else with the last. */
static void offer(const Searcher *self, StartSearch *search, const Trial *trial) {
    if (!(trial->cost < INFINITY) || !is_resolvable(self->analyser, &search->summary, trial->p)) return;
    size_t place = 0;
    while (place < search->elite_count && !ties(self, trial, &search->elite[place]))
        place++;
    place = min_size(place, ELITE - 1);
    if (place == search->elite_count)
        search->elite_count++;
    else if (!is_better(self, trial, &search->elite[place]))
        return;
    Trial kept = *trial;
    kept.p = search->elite[place].p;
    copy_point(model_of(self), &kept, trial);
    for (; place && kept.cost < search->elite[place - 1].cost; place--)
        search->elite[place] = search->elite[place - 1];
    search->elite[place] = kept;
}

/* Runs the trials, which each search has from its `first_trial` on, and offers each to its search. */
static bool run_and_offer(Searcher *self, size_t count, Trial *trials, size_t total, Aim aim) {
    bool going = run(self, trials, total, aim);
    self->searches[count].first_trial = total;
    for (StartSearch *search = self->searches; search < self->searches + count; search++) {
        for (size_t i = search->first_trial; i < search[1].first_trial; i++) {
            settle(&trials[i], search);
            offer(self, search, &trials[i]);
        }
    }
    return going;
}

/* Half of those that descend are the best screened. The others are taken at even steps through the rest, as a
 * start's cost says little about where it leads. */
static size_t choose(Searcher *self, StartSearch *search, const Trial *screened, Effort effort,
                     Trial *chosen) {
    for (size_t i = 0; i < effort.draws; i++) {
        settle(&screened[i], search);
        self->costs[i] = screened[i].cost;
    }
    rank_all(self->costs, effort.draws, self->ranked);
    size_t count = 0, finite = 0;
    while (finite < effort.draws && self->ranked[finite].merit < INFINITY)
        finite++;
    for (size_t rank = 0; rank < finite && count < effort.descents; count++) {
        chosen[count] = screened[self->ranked[rank].index];
        grant(&chosen[count], FIRST_STEPS + FIRST_STEPS_A_PARAMETER * model_of(self)->free_count,
              &search->allowance);
        size_t stride = 2 * count < effort.descents ? 1 : max_size(finite / effort.descents, 1);
        for (rank += stride;
             rank < finite && ties(self, &screened[self->ranked[rank].index], &chosen[count]);)
            rank++;
    }
    return count;
}

/* Lets the best of the elite that were cut short finish their descents. */
static bool finish_elite(Searcher *self, size_t count, size_t most) {
    const Problem *model = model_of(self);
    size_t total = 0;
    for (StartSearch *search = self->searches; search < self->searches + count; search++) {
        search->first_trial = total;
        for (Trial *elite = search->elite; elite < search->elite + min_size(search->elite_count, most);
             elite++) {
            if (elite->status != MANYMIN_BUDGET) continue;
            Trial *trial = new_trial(self, total++, search);
            copy_point(model, trial, elite);
            grant(trial, FINISHING_STEPS_A_PARAMETER * (model->free_count + 1), &search->allowance);
            elite->status = MANYMIN_STALLED;
        }
    }
    return run_and_offer(self, count, self->trials, total, AIM_MINIMUM);
}

static bool has_some_start(const Problem *model, size_t curve) {
    bool some = false;
    for (size_t j = 0; j < model->free_count; j++)
        some |= !model->free[j].linear && !isnan(problem_variable(model, curve, j).start);
    return some;
}

/* A generation that keeps what starts there are comes before the usual ones, so that they can only help. */
static bool breed(Searcher *self, size_t count, Effort effort, bool keeps_given) {
    const Problem *model = model_of(self);
    size_t total = 0, screenings = search_loss(model) == LOSS_SQUARES ? 1 : 1 + REWEIGHTINGS;
    for (size_t s = 0; s < count; s++) {
        StartSearch *search = &self->searches[s];
        bool breeds =
            keeps_given ? has_some_start(model, search->target->curve) : search->idle < effort.patience;
        uint64_t share = breeds ? search->allowance / 2 : 0;
        if (share && search->elite_count)
            summarise_misfit(self->analyser, search->elite->p, &search->summary);
        search->allowance -= share;
        for (size_t i = 0; i < effort.draws; i++) {
            Trial *trial = new_trial(self, s * effort.draws + i, search);
            grant(trial, share < screenings ? 0 : screenings, &share);
            if (trial->budget) draw(self, search, trial, keeps_given);
        }
        search->allowance += share;
    }
    if (!screen_starts(&self->block->fitter, self->trials, count * effort.draws)) return false;
    for (size_t s = 0; s < count; s++) {
        self->searches[s].first_trial = total;
        total +=
            choose(self, &self->searches[s], self->trials + s * effort.draws, effort, self->chosen + total);
    }
    return run_and_offer(self, count, self->chosen, total, AIM_MINIMUM) &&
           finish_elite(self, count, divide_up(effort.descents, DESCENTS_A_FINISH));
}

static bool begin_searches(Searcher *self, Trial *targets, size_t count, size_t round) {
    const Problem *model = model_of(self);
    for (size_t s = 0; s < count; s++) {
        StartSearch *search = &self->searches[s];
        Trial *target = &targets[s];
        *search = (StartSearch){target, search->summary, random_start(self->block->job->seed, 0, round),
                                .allowance = (self->block->job->budget - target->evaluations) / 2,
                                .first_trial = s};
        summarise_curve(self->analyser, target->curve, &search->summary);
        /* A scale far below the noise would give the cost a minimum for every few points. */
        search->scale =
            fmax(fmax(CAUCHY_SCALE * search->summary.noise, or_else(model->loss.scale, 0)),
                 model->sigma == NO_NODE ? LEAST_CAUCHY_SCALE * search->summary.height : LEAST_CAUCHY_SCALE);
        if (!(search->scale > 0)) search->scale = 1;
        for (size_t e = 0; e < ELITE; e++)
            search->elite[e] = (Trial){
                .p = self->numbers + (self->capacity + s * ELITE + e) * model->free_count, .cost = INFINITY};
        Trial *own = new_trial(self, s, search);
        copy_point(model, own, target);
        grant(own, target->cost < INFINITY ? FIRST_STEPS : 0, &search->allowance);
    }
    return run_and_offer(self, count, self->trials, count, AIM_MINIMUM);
}

/* A sample may rank a long curve's minima wrongly, so its best few descend on all the points. */
static bool confirm_on_all_points(Searcher *self, size_t count) {
    const Problem *model = model_of(self);
    size_t total = 0;
    for (StartSearch *search = self->searches; search < self->searches + count; search++) {
        search->first_trial = total;
        for (size_t e = 0; e < min_size(search->elite_count, CONFIRMED_ELITE) &&
                           curve_length(model->data, search->target->curve) > SEGMENT;
             e++) {
            Trial *trial = new_trial(self, total++, search);
            copy_point(model, trial, &search->elite[e]);
            grant(trial, FIRST_STEPS, &search->allowance);
        }
    }
    bool going = fitter_run(&self->block->fitter, self->trials, total,
                            (Request){AIM_MINIMUM, search_loss(model), .errors = false});
    self->searches[count].first_trial = total;
    for (StartSearch *search = self->searches; search < self->searches + count; search++) {
        double least = INFINITY;
        for (const Trial *trial = self->trials + search->first_trial;
             trial < self->trials + search[1].first_trial; trial++) {
            settle(trial, search);
            if (!(trial->cost < least) || !is_resolvable(self->analyser, &search->summary, trial->p))
                continue;
            least = trial->cost;
            copy_point(model, search->elite, trial);
        }
    }
    return going;
}

static bool search_group(Searcher *self, Trial *targets, size_t count, Effort effort, size_t round) {
    bool going = begin_searches(self, targets, count, round);
    if (going) going = breed(self, count, effort, true);
    for (size_t generation = 0, waiting = count; generation < effort.generations && going && waiting;
         generation++) {
        for (size_t s = 0; s < count; s++)
            targets[s].cost = self->searches[s].elite->cost;
        going = breed(self, count, effort, false);
        waiting = 0;
        for (StartSearch *search = self->searches; search < self->searches + count; search++) {
            bool gained = search->elite->cost < (1 - WORTHWHILE_GAIN) * search->target->cost &&
                          !ties(self, search->elite, search->target);
            search->idle = gained ? 0 : search->idle + 1;
            waiting += search->idle < effort.patience;
        }
    }
    going = going && confirm_on_all_points(self, count);
    for (const StartSearch *search = self->searches; search < self->searches + count; search++) {
        if (search->elite_count) copy_point(model_of(self), search->target, search->elite);
        search->target->cost = search->target->rss = search->elite->cost;
    }
    return going;
}

bool search_for_starts(Searcher *self, Trial *targets, size_t count, Effort effort, size_t round) {
    const Problem *model = model_of(self);
    /* A linear model has one minimum. */
    if (model->structure->linear_count == model->free_count) effort = (Effort){1, 1, 1, 1};
    if (model->dynamics)
        effort =
            (Effort){min_size(effort.draws, MOST_COSTLY_DRAWS),
                     min_size(effort.descents, MOST_COSTLY_DESCENTS), effort.generations, effort.patience};
    size_t at_once = min_size(self->capacity / effort.draws, self->most_searches);
    bool going = !count || take_memory(self);
    for (size_t first = 0; first < count && going; first += at_once)
        going = search_group(self, targets + first, min_size(at_once, count - first), effort, round);
    return going;
}
