#include "methods/fit/search.h"

#include <string.h>

void searcher_open(Searcher *self, Fitter *fitter, const Pilots *pilots, Pool *pool) {
    size_t m = fitter->rules.model->free_count;
    *self = (Searcher){fitter,
                       pilots,
                       POOL_ARRAY(pool, Trial, SEARCH_TRIALS),
                       POOL_ARRAY(pool, Trial, SEARCH_TRIALS),
                       POOL_ARRAY(pool, Ranked, SEARCH_TRIALS),
                       POOL_ARRAY(pool, double, (SEARCH_TRIALS + SEARCHED_AT_ONCE * ELITE) * m),
                       POOL_ARRAY(pool, double, SEARCH_TRIALS),
                       POOL_ARRAY(pool, Quest, SEARCHED_AT_ONCE)};
}

static const Problem *model_of(const Searcher *self) {
    return self->fitter->rules.model;
}

/* A trial that is refused its evaluations never runs, and keeps an infinite cost. */
static void grant(Trial *trial, uint64_t wanted, uint64_t *allowance) {
    trial->evaluations = trial->iterations = 0;
    trial->budget = min_size(wanted, *allowance);
    *allowance -= trial->budget;
}

static void settle(const Trial *trial, Quest *quest) {
    quest->allowance += trial->budget - trial->evaluations;
    quest->target->evaluations += trial->evaluations;
}

static Trial *new_trial(Searcher *self, size_t index, size_t curve, uint64_t *allowance) {
    self->trials[index] =
        (Trial){curve, self->numbers + index * model_of(self)->free_count, .sampled = true, .cost = INFINITY};
    grant(&self->trials[index], 1, allowance);
    return &self->trials[index];
}

static void copy_point(const Problem *model, Trial *to, const Trial *from) {
    memmove(to->p, from->p, model->free_count * sizeof *to->p);
}

static void draw(const Searcher *self, Quest *quest, Trial *trial, bool first) {
    const Problem *model = model_of(self);
    Random *random = &quest->random;
    size_t m = model->free_count, known = quest->elite_count + self->pilots->count, nonlinear = 0;
    size_t pick = random_below(random, 1 + random_below(random, max_size(known, 1)));
    const Trial *parent = !known || !random_below(random, 3) ? NULL
                          : pick < quest->elite_count        ? &quest->elite[pick]
                                                             : &self->pilots->fits[pick - quest->elite_count];
    for (size_t j = 0; j < m; j++)
        nonlinear += !model->free[j].linear;
    size_t varied = random_below(random, max_size(nonlinear, 1)), span = 1 + random_below(random, 3);
    size_t common_kind = random_below(random, 3 * (size_t)GUESS_KINDS), place = 0;
    bool keeps_given = first || random_below(random, 2);
    for (size_t j = 0; j < m; j++) {
        Variable variable = problem_variable(model, trial->curve, j);
        size_t kind = common_kind < GUESS_KINDS ? common_kind : random_below(random, GUESS_KINDS);
        if (model->free[j].linear)
            trial->p[j] = 0;
        else if (parent && (place++ + nonlinear - varied) % nonlinear >= span)
            trial->p[j] = parent->p[j];
        else if (parent && !random_below(random, 3))
            trial->p[j] = parent->p[j] * exp(0.7 * random_normal(random));
        else if (!parent && keeps_given && !isnan(variable.start))
            trial->p[j] = variable.start;
        else
            trial->p[j] = guess(&quest->survey, &variable, kind, random);
    }
}

/* Costs this close are one minimum's, or those of its aliases. */
static bool ties(const Searcher *self, const Trial *a, const Trial *b) {
    double epsilon = self->fitter->rules.epsilon;
    return fabs(a->cost - b->cost) <=
           (1e-7 + 1e3 * epsilon) * fmin(a->cost, b->cost) + 1e4 * epsilon * epsilon * a->total_squares;
}

/* Of two aliases, such as frequencies that agree at every point, the plainer is the less sensitive. */
static bool is_better(const Searcher *self, const Trial *a, const Trial *b) {
    if (!ties(self, a, b)) return a->cost < b->cost;
    if ((a->status == MANYMIN_CONVERGED) != (b->status == MANYMIN_CONVERGED))
        return a->status == MANYMIN_CONVERGED;
    return a->sensitivity < 0.99 * b->sensitivity;
}

static void offer(const Searcher *self, Quest *quest, const Trial *trial) {
    if (!(trial->cost < INFINITY)) return;
    size_t place = 0;
    while (place < quest->elite_count && !ties(self, trial, &quest->elite[place]))
        place++;
    if (place == quest->elite_count && place < ELITE)
        quest->elite_count++;
    else if (!is_better(self, trial, &quest->elite[place -= place == ELITE]))
        return;
    Trial kept = *trial;
    kept.p = quest->elite[place].p;
    copy_point(model_of(self), &kept, trial);
    for (; place && kept.cost < quest->elite[place - 1].cost; place--)
        quest->elite[place] = quest->elite[place - 1];
    quest->elite[place] = kept;
}

/* Half of those that descend are the best screened. The others are taken as they come, as a start's cost
 * says little about where it leads. */
static size_t choose(Searcher *self, Quest *quest, const Trial *screened, Effort effort, Trial *chosen) {
    for (size_t i = 0; i < effort.draws; i++) {
        settle(&screened[i], quest);
        self->costs[i] = screened[i].cost;
    }
    rank_all(self->costs, effort.draws, self->ranked);
    size_t count = 0, finite = 0;
    while (finite < effort.draws && self->ranked[finite].merit < INFINITY)
        finite++;
    for (size_t rank = 0; rank < finite && count < effort.descents; count++) {
        chosen[count] = screened[self->ranked[rank].index];
        grant(&chosen[count], 20 + 5 * model_of(self)->free_count, &quest->allowance);
        size_t stride = 2 * count < effort.descents ? 1 : max_size(finite / effort.descents, 1);
        for (rank += stride;
             rank < finite && ties(self, &screened[self->ranked[rank].index], &chosen[count]);)
            rank++;
    }
    return count;
}

/* Lets the elite that were cut short finish their descents. */
static bool finish_elite(Searcher *self, size_t count) {
    const Problem *model = model_of(self);
    size_t total = 0, ends[SEARCHED_AT_ONCE];
    for (size_t q = 0; q < count; ends[q++] = total) {
        Quest *quest = &self->quests[q];
        for (Trial *elite = quest->elite; elite < quest->elite + quest->elite_count; elite++) {
            if (elite->status != MANYMIN_BUDGET) continue;
            Trial *trial = new_trial(self, total++, elite->curve, &(uint64_t){0});
            copy_point(model, trial, elite);
            grant(trial, 100 * (model->free_count + 1), &quest->allowance);
            elite->status = MANYMIN_STALLED;
        }
    }
    bool going = fitter_run(self->fitter, self->trials, total, AIM_MINIMUM);
    for (size_t q = 0, i = 0; q < count; q++)
        for (; i < ends[q]; i++) {
            settle(&self->trials[i], &self->quests[q]);
            offer(self, &self->quests[q], &self->trials[i]);
        }
    return going;
}

static bool breed(Searcher *self, size_t count, Effort effort, bool first) {
    size_t total = 0, ends[SEARCHED_AT_ONCE];
    Trial before[SEARCHED_AT_ONCE];
    for (size_t q = 0; q < count; q++) {
        Quest *quest = &self->quests[q];
        uint64_t share = quest->idle < effort.patience ? quest->allowance / 2 : 0;
        before[q] = quest->elite[0];
        quest->allowance -= share;
        for (size_t i = 0; i < effort.draws; i++) {
            Trial *trial = new_trial(self, q * effort.draws + i, quest->target->curve, &share);
            if (trial->budget) draw(self, quest, trial, first);
        }
        quest->allowance += share;
    }
    bool going = fitter_run(self->fitter, self->trials, count * effort.draws, AIM_LINEAR);
    for (size_t q = 0; q < count; ends[q++] = total)
        total +=
            choose(self, &self->quests[q], self->trials + q * effort.draws, effort, self->chosen + total);
    going = going && fitter_run(self->fitter, self->chosen, total, AIM_MINIMUM);
    for (size_t q = 0, i = 0; q < count; q++)
        for (; i < ends[q]; i++) {
            settle(&self->chosen[i], &self->quests[q]);
            offer(self, &self->quests[q], &self->chosen[i]);
        }
    going = going && finish_elite(self, count);
    for (size_t q = 0; q < count; q++) {
        Quest *quest = &self->quests[q];
        bool gained =
            quest->elite[0].cost < 0.999 * before[q].cost && !ties(self, &quest->elite[0], &before[q]);
        quest->idle = gained ? 0 : quest->idle + 1;
    }
    return going;
}

/* A width that is squared fits as well with either sign, and people expect the positive one. */
static bool prefer_positive(Searcher *self, size_t count, size_t j) {
    const Problem *model = model_of(self);
    for (size_t q = 0; q < count; q++) {
        Quest *quest = &self->quests[q];
        bool negative = quest->elite_count && quest->elite->p[j] < 0 && !model->free[j].linear;
        Trial *trial =
            new_trial(self, q, quest->target->curve, negative ? &quest->allowance : &(uint64_t){0});
        copy_point(model, trial, quest->elite);
        trial->p[j] = -trial->p[j];
    }
    bool going = fitter_run(self->fitter, self->trials, count, AIM_LINEAR);
    for (size_t q = 0; q < count; q++) {
        Trial *best = self->quests[q].elite, *trial = &self->trials[q];
        settle(trial, &self->quests[q]);
        double rounding = 100 * self->fitter->rules.epsilon * best->total_squares;
        if (trial->cost <= best->cost + rounding || ties(self, trial, best)) copy_point(model, best, trial);
    }
    return going;
}

static void begin_quest(Searcher *self, size_t q, Trial *target, size_t round) {
    size_t m = model_of(self)->free_count;
    Quest *quest = &self->quests[q];
    *quest = (Quest){target, survey_curve(&self->fitter->points, target->curve),
                     random_start(self->fitter->job->seed, 0, round),
                     .allowance = (self->fitter->job->budget - target->evaluations) / 2};
    for (size_t e = 0; e < ELITE; e++)
        quest->elite[e] = (Trial){.p = self->numbers + (SEARCH_TRIALS + q * ELITE + e) * m, .cost = INFINITY};
    if (curve_length(model_of(self)->data, target->curve) <= SAMPLE) offer(self, quest, target);
}

bool search_widely(Searcher *self, Trial *targets, size_t count, Effort effort, size_t round) {
    const Problem *model = model_of(self);
    size_t linear = 0;
    for (size_t j = 0; j < model->free_count; j++)
        linear += model->free[j].linear;
    if (linear == model->free_count) effort = (Effort){1, 1, 1, 1};
    size_t at_once = min_size(SEARCH_TRIALS / effort.draws, SEARCHED_AT_ONCE);
    bool going = true;
    for (size_t first = 0; first < count && going; first += at_once) {
        size_t quests = min_size(at_once, count - first), waiting = quests;
        for (size_t q = 0; q < quests; q++)
            begin_quest(self, q, &targets[first + q], round);
        for (size_t generation = 0; generation < effort.generations && going && waiting; generation++) {
            going = breed(self, quests, effort, !generation);
            waiting = 0;
            for (size_t q = 0; q < quests; q++)
                waiting += self->quests[q].idle < effort.patience;
        }
        for (size_t j = 0; j < model->free_count && going; j++)
            going = prefer_positive(self, quests, j);
        for (const Quest *quest = self->quests; quest < self->quests + quests; quest++) {
            if (!quest->elite_count) continue;
            copy_point(model, quest->target, quest->elite);
            quest->target->cost = quest->target->rss = quest->elite->cost;
        }
    }
    return going;
}

bool start_from_pilots(Searcher *self, Trial *targets, size_t count) {
    const Problem *model = model_of(self);
    size_t pilots = self->pilots->count, at_once = SEARCH_TRIALS / max_size(pilots, 1);
    for (; count && pilots; targets += at_once, count -= at_once) {
        at_once = min_size(at_once, count);
        for (size_t t = 0; t < at_once; t++) {
            uint64_t allowance = (self->fitter->job->budget - targets[t].evaluations) / 2;
            for (size_t k = 0; k < pilots; k++) {
                Trial *trial = new_trial(self, t * pilots + k, targets[t].curve, &allowance);
                for (size_t j = 0; j < model->free_count; j++)
                    trial->p[j] =
                        or_else(problem_variable(model, trial->curve, j).start, self->pilots->fits[k].p[j]);
            }
        }
        if (!fitter_run(self->fitter, self->trials, at_once * pilots, AIM_LINEAR)) return false;
        for (size_t t = 0; t < at_once; t++) {
            const Trial *screened = self->trials + t * pilots, *best = screened;
            for (size_t k = 0; k < pilots; k++) {
                targets[t].evaluations += screened[k].evaluations;
                if (screened[k].cost < best->cost) best = &screened[k];
            }
            copy_point(model, &targets[t], best);
        }
    }
    return true;
}
