#include "methods/fit/start/search.h"

#include "methods/fit/engine/rounding.h"
#include "methods/fit/start/elite.h"
#include "methods/fit/start/propose.h"

/* The search for one curve's start. */
typedef struct StartSearch {
    Trial *target;
    CurveSummary summary;
    Random random;
    Elite elite;
    Trial twin; /* as good as the best at some time, with other parameters */
    size_t idle;
    bool breeds; /* in this generation */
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

void searcher_open(Searcher *self, Block *block, Canonicaliser *canonicaliser, const Trial *known,
                   size_t known_count) {
    *self = (Searcher){block, canonicaliser, canonicaliser->analyser,
                       known, known_count,   .capacity = search_width(block->job->device)};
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
    self->numbers = POOL_ARRAY(pool, double, (self->capacity + self->most_searches * (ELITE + 1)) * m);
    self->searches = POOL_ARRAY(pool, StartSearch, self->most_searches + 1);
    self->runners = POOL_ARRAY(pool, double, self->block->capacity *RUNNERS_UP *m);
    self->runner_counts = POOL_ARRAY(pool, uint8_t, self->block->capacity);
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

static bool descend(Searcher *self, Trial *trials, size_t count) {
    const Problem *model = model_of(self);
    LossKind loss =
        self->effort.exact && model->loss.kind == LOSS_POISSON ? LOSS_POISSON : search_loss(model);
    return fitter_run(&self->block->fitter, trials, count,
                      (Request){AIM_MINIMUM, loss, .sampled = !self->effort.exact});
}

bool search_can_be_exact(const Problem *model) {
    return !model->dynamics && model->data->longest <= LONGEST_EXACT_SEARCH &&
           (model->data->longest > SEGMENT || model->loss.kind == LOSS_POISSON);
}

/* From linear parameters of 0, the first reweighting already bounds the pull of any outlier. */
bool screen_starts(Fitter *fitter, Trial *trials, size_t count, bool sampled) {
    const Problem *model = fitter->job->problem;
    Request request = {AIM_LINEAR, search_loss(model), .sampled = sampled};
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

/* At the parameters of `from`, unless that is NULL. */
static Trial *new_trial(Searcher *self, size_t index, const StartSearch *search, const Trial *from) {
    self->trials[index] = (Trial){search->target->curve, self->numbers + index * model_of(self)->free_count,
                                  .scale = search->scale, .cost = INFINITY};
    if (from) memcpy(self->trials[index].p, from->p, model_of(self)->free_count * sizeof *from->p);
    return &self->trials[index];
}

static bool differ_in_size(const double *a, const double *b, size_t count) {
    bool differ = false;
    for (size_t j = 0; j < count; j++)
        differ |= fabs(fabs(a[j]) - fabs(b[j])) > TWIN_DIFFERENCE * fabs(b[j]);
    return differ;
}

/* Two minima of one cost that no known symmetry relates, as where a drug's rates of absorption and elimination change
 * places and its volume makes up for that. */
static bool are_twins(const Searcher *self, const StartSearch *search, const Trial *a, const Trial *b) {
    size_t m = model_of(self)->free_count;
    double forms[2][MOST_PARAMETERS];
    if (a->status != MANYMIN_CONVERGED || b->status != MANYMIN_CONVERGED ||
        !starts_tie(self->block->job, a, b) || !differ_in_size(a->p, b->p, m))
        return false;
    /* An alias is the points' doing, and the lowest is taken without a word. */
    for (size_t j = 0; search->summary.bands && j < m; j++)
        if (model_of(self)->structure->roles[j].frequency && search->summary.bands[j].sampling.grid > 0 &&
            differ_in_size(a->p + j, b->p + j, 1))
            return false;
    for (size_t k = 0; k < 2; k++)
        make_canonical(self->canonicaliser, a->curve, memcpy(forms[k], (k ? b : a)->p, m * sizeof(double)));
    return differ_in_size(forms[0], forms[1], m);
}

/* A frequency beyond the usual band, and a cost that rounding may have lowered, count against a trial. */
static void offer(const Searcher *self, StartSearch *search, const Trial *trial) {
    Trial judged = *trial;
    if (!(trial->cost <= search->elite.fits[ELITE - 1].cost && trial->cost < INFINITY)) return;
    const Trial *best = search->elite.fits;
    if (trial->cost < best->cost || !is_plain_minimum(trial))
        judged.cost = cost_at_worst(self->block->job, &self->block->curve, trial);
    judged.cost *= frequency_handicap(self->analyser, &search->summary, trial->p,
                                      (double)trial->points - trial->free_count);
    if (!starts_tie(self->block->job, best, &search->twin) && are_twins(self, search, &judged, best)) {
        const Trial *other = is_better_start(self->block->job, &judged, best) ? best : &judged;
        double *p = memcpy(search->twin.p, other->p, model_of(self)->free_count * sizeof *p);
        search->twin = *other;
        search->twin.p = p;
    }
    elite_offer(&search->elite, self->block->job, &judged);
}

/* Runs the trials, which each search has from its `first_trial` on, and offers each to its search. */
static bool run_and_offer(Searcher *self, size_t count, Trial *trials, size_t total) {
    bool going = descend(self, trials, total);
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
static size_t choose(Searcher *self, StartSearch *search, const Trial *screened, Trial *chosen) {
    Effort effort = self->effort;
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
             rank < finite &&
             starts_tie(self->block->job, &screened[self->ranked[rank].index], &chosen[count]);)
            rank++;
    }
    return count;
}

/* Lets the best of the elite that were cut short finish their descents. */
static bool finish_elite(Searcher *self, size_t count) {
    size_t total = 0, most = divide_up(self->effort.descents, DESCENTS_A_FINISH);
    for (StartSearch *search = self->searches; search < self->searches + count; search++) {
        search->first_trial = total;
        for (size_t k = 0; search->breeds && k < min_size(search->elite.count, most); k++) {
            Trial *elite = &search->elite.fits[k];
            if (elite->status != MANYMIN_BUDGET) continue;
            grant(new_trial(self, total++, search, elite),
                  FINISHING_STEPS_A_PARAMETER * (model_of(self)->free_count + 1), &search->allowance);
            elite->status = MANYMIN_STALLED;
        }
    }
    return run_and_offer(self, count, self->trials, total);
}

static bool has_some_start(const Problem *model, size_t curve) {
    bool some = false;
    for (size_t j = 0; j < model->free_count; j++)
        some |= !model->free[j].linear && !isnan(problem_variable(model, curve, j).start);
    return some;
}

static void draw_generation(Searcher *self, size_t s, bool keeps_given) {
    const Problem *model = model_of(self);
    StartSearch *search = &self->searches[s];
    size_t screenings = search_loss(model) == LOSS_SQUARES ? 1 : 1 + REWEIGHTINGS;
    search->breeds =
        keeps_given ? has_some_start(model, search->target->curve) : search->idle < self->effort.patience;
    uint64_t share = search->breeds ? search->allowance / 2 : 0;
    if (share && search->elite.count)
        summarise_misfit(self->analyser, search->elite.fits->p, &search->summary);
    search->allowance -= share;
    Proposer proposer = {&self->block->curve.probe, &search->summary, &search->random,
                         search->elite.fits,        self->known,      search->elite.count,
                         self->known_count};
    for (size_t i = 0; i < self->effort.draws; i++) {
        Trial *trial = new_trial(self, s * self->effort.draws + i, search, NULL);
        grant(trial, share < screenings ? 0 : screenings, &share);
        if (trial->budget) (keeps_given ? complete_given_start : propose_start)(&proposer, trial->p);
    }
    search->allowance += share;
}

/* A generation that keeps what starts there are comes before the usual ones, so that they can only help. */
static bool breed(Searcher *self, size_t count, bool keeps_given) {
    size_t total = 0, draws = self->effort.draws;
    for (size_t s = 0; s < count; s++)
        draw_generation(self, s, keeps_given);
    if (!screen_starts(&self->block->fitter, self->trials, count * draws, !self->effort.exact)) return false;
    for (size_t s = 0; s < count; s++) {
        self->searches[s].first_trial = total;
        total += choose(self, &self->searches[s], self->trials + s * draws, self->chosen + total);
    }
    return run_and_offer(self, count, self->chosen, total) && finish_elite(self, count);
}

static bool any_goes_on(const Searcher *self, size_t count) {
    bool any = false;
    for (size_t s = 0; s < count; s++)
        any |= self->searches[s].idle < self->effort.patience;
    return any;
}

static bool evolve(Searcher *self, size_t count) {
    for (size_t generation = 0; generation < self->effort.generations && any_goes_on(self, count);
         generation++) {
        for (size_t s = 0; s < count; s++)
            self->searches[s].target->cost = self->searches[s].elite.fits->cost;
        if (!breed(self, count, false)) return false;
        for (StartSearch *search = self->searches; search < self->searches + count; search++) {
            const Trial *best = search->elite.fits;
            bool gained = best->cost < (1 - WORTHWHILE_GAIN) * search->target->cost &&
                          !starts_tie(self->block->job, best, search->target);
            search->idle = gained ? 0 : search->idle + 1;
        }
    }
    return true;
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
        search->twin = (Trial){.p = self->numbers + (self->capacity + s * (ELITE + 1)) * model->free_count,
                               .cost = INFINITY};
        elite_clear(&search->elite, model, search->twin.p + model->free_count);
        grant(new_trial(self, s, search, target), target->cost < INFINITY ? FIRST_STEPS : 0,
              &search->allowance);
    }
    return run_and_offer(self, count, self->trials, count);
}

/* Gives one more generation to each search whose points resolve higher frequencies than it has tried. */
static void widen_searches(Searcher *self, size_t count) {
    for (StartSearch *search = self->searches; search < self->searches + count; search++) {
        bool wider = widen_bands(self->analyser, &search->summary, self->effort.cycles);
        search->idle = self->effort.patience - wider;
    }
}

/* Those that would lose by their handicap alone are left out, as the fits that follow know nothing of it. */
static bool is_runner_up(const Searcher *self, const StartSearch *search, const Trial *trial) {
    const Trial *best = search->elite.fits;
    double freedom = fmax((double)best->points - best->free_count, 1);
    return trial->status != MANYMIN_BUDGET &&
           trial->cost <= best->cost * (1 + RUNNER_UP_VARIANCES / freedom) &&
           frequency_handicap(self->analyser, &search->summary, trial->p, freedom) == 1;
}

static void end_search(Searcher *self, const StartSearch *search) {
    const Elite *elite = &search->elite;
    size_t m = model_of(self)->free_count,
           place = (size_t)(block_origin(self->block, search->target) - self->block->trials);
    uint8_t *count = &self->runner_counts[place];
    if (elite->count) memcpy(search->target->p, elite->fits->p, m * sizeof(double));
    search->target->cost = search->target->rss = elite->fits->cost;
    for (size_t k = 0; k < elite->count && *count < RUNNERS_UP; k++) {
        const Trial *trial = k ? &elite->fits[k] : &search->twin;
        if (is_runner_up(self, search, trial))
            memcpy(self->runners + (place * RUNNERS_UP + (*count)++) * m, trial->p, m * sizeof(double));
    }
}

static bool search_group(Searcher *self, Trial *targets, size_t count, size_t round) {
    bool going =
        begin_searches(self, targets, count, round) && breed(self, count, true) && evolve(self, count);
    if (going) widen_searches(self, count);
    going = going && evolve(self, count);
    for (size_t s = 0; s < count; s++)
        end_search(self, &self->searches[s]);
    return going;
}

static Effort effort_for(const Problem *model, Effort effort) {
    /* A linear model has one minimum. */
    if (model->structure->linear_count == model->free_count) return (Effort){1, 1, 1, 1, .exact = false};
    if (model->dynamics) {
        effort.draws = min_size(effort.draws, MOST_COSTLY_DRAWS);
        effort.descents = min_size(effort.descents, MOST_COSTLY_DESCENTS);
    }
    return effort;
}

bool search_for_retries(Searcher *self, Effort effort, size_t round) {
    Block *block = self->block;
    self->effort = effort_for(block->model, effort);
    size_t at_once = min_size(self->capacity / self->effort.draws, self->most_searches);
    bool going = take_memory(self);
    if (going) memset(self->runner_counts, 0, block->count);
    for (size_t first = 0; first < block->retry_count && going; first += at_once)
        going =
            search_group(self, block->retries + first, min_size(at_once, block->retry_count - first), round);
    return going;
}

const double *runner_up(const Searcher *self, const Trial *trial, size_t rank) {
    size_t place = (size_t)(trial - self->block->trials);
    if (rank >= self->runner_counts[place]) return NULL;
    return self->runners + (place * RUNNERS_UP + rank) * model_of(self)->free_count;
}
