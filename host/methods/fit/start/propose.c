#include "methods/fit/start/propose.h"

#include "methods/fit/start/draw.h"
#include "methods/fit/start/guess.h"

/* The nonlinear parameters of `parent`, or with NULL none. */
static void inherit(const Problem *model, const Trial *parent, double *p) {
    for (size_t j = 0; j < model->free_count; j++)
        p[j] = model->free[j].linear ? 0 : parent ? parent->p[j] : NAN;
}

static void guess_the_rest(const Proposer *self, double *p) {
    bool wanted[MOST_PARAMETERS];
    for (size_t j = 0; j < self->probe->model->free_count; j++)
        wanted[j] = isnan(p[j]);
    guess_parameters(self->probe, self->summary, wanted, false, self->random, p);
}

void complete_given_start(const Proposer *self, double *p) {
    const Problem *model = self->probe->model;
    for (size_t j = 0; j < model->free_count; j++)
        p[j] = model->free[j].linear ? 0 : problem_variable(model, self->summary->curve, j).start;
    guess_the_rest(self, p);
}

/* Any parameter that places a feature, or NO_PARAMETER. The host knows no misfit of a model with states. */
static size_t any_position(const Proposer *self) {
    const Problem *model = self->probe->model;
    size_t positions[MOST_PARAMETERS], count = 0;
    for (size_t j = 0; j < model->free_count && !model->dynamics; j++)
        if (places_a_feature(&model->structure->roles[j])) positions[count++] = j;
    return count ? positions[random_below(self->random, count)] : NO_PARAMETER;
}

/* Neighbours in the formula usually make one term. */
static void choose_neighbours(const Proposer *self, bool *chosen) {
    const Problem *model = self->probe->model;
    size_t nonlinear = max_size(model->free_count - model->structure->linear_count, 1), place = 0;
    size_t first = random_below(self->random, nonlinear), span = 1 + random_below(self->random, MOST_REDRAWN);
    for (size_t j = 0; j < model->free_count; j++)
        chosen[j] = !model->free[j].linear && (place++ + nonlinear - first) % nonlinear < span;
}

static void jitter(const Proposer *self, double *p) {
    bool chosen[MOST_PARAMETERS];
    choose_neighbours(self, chosen);
    for (size_t j = 0; j < self->probe->model->free_count; j++)
        if (chosen[j]) p[j] *= exp(JITTER * random_normal(self->random));
}

static void redraw(const Proposer *self, double *p) {
    const Problem *model = self->probe->model;
    bool chosen[MOST_PARAMETERS];
    choose_neighbours(self, chosen);
    /* A new frequency makes its phase meaningless. */
    for (size_t j = 0; j < model->free_count; j++)
        if (chosen[j] && model->structure->roles[j].its_phase != NO_PARAMETER)
            chosen[model->structure->roles[j].its_phase] = true;
    guess_parameters(self->probe, self->summary, chosen, !one_in(self->random, VARIATIONS_A_DATA_AIM),
                     self->random, p);
}

/* The better ones more often. */
static const Trial *any_parent(const Proposer *self) {
    size_t pick = early_below(self->random, self->own_count + self->other_count);
    return pick < self->own_count ? &self->own[pick] : &self->others[pick - self->own_count];
}

void propose_start(const Proposer *self, double *p) {
    const Problem *model = self->probe->model;
    Random *random = self->random;
    size_t position = self->own_count ? any_position(self) : NO_PARAMETER;
    if (position != NO_PARAMETER && one_in(random, DRAWS_A_RELOCATION)) {
        inherit(model, self->own, p);
        guess_at_misfit(self->probe, self->summary, position, random, p);
    } else if (!(self->own_count + self->other_count) || one_in(random, DRAWS_A_FRESH_ONE)) {
        inherit(model, NULL, p);
        guess_the_rest(self, p);
    } else {
        inherit(model, any_parent(self), p);
        (one_in(random, VARIATIONS_A_JITTER) ? jitter : redraw)(self, p);
    }
}
