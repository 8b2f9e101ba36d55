/* The journal of a problem's evaluations. */
#include "journal/evaluations.h"
#include "api/context.h"
#include "api/problem.h"

#include <string.h>

struct manymin_evaluations {
    manymin_context *context;
    Pool pool;
    Evaluations kept;
    Fault fault; /* its own, as evaluations are added while a job is using the context's */
};

/* Ends a public call. Only a failure touches the context, and not if its job has failed already. */
static manymin_code leave(manymin_evaluations *self) {
    manymin_code code = (manymin_code)atomic_exchange(&self->fault.code, MANYMIN_OK);
    self->pool.failed = false;
    if (!code || !fault_free(&self->context->fault)) return code;
    fault_explain(&self->context->fault, code, self->fault.facts, "%s", self->fault.message);
    return context_leave(self->context, NULL);
}

/* Jansson passes a failed allocation on as NULL, and these do the same. */
static json_t *with_item(json_t *list, json_t *item) {
    if (json_array_append_new(list, item) == 0) return list;
    json_decref(list);
    return NULL;
}

static json_t *number_list(const double *values, size_t count) {
    json_t *list = json_array();
    for (size_t j = 0; j < count; j++)
        list = with_item(list, isfinite(values[j]) ? json_real(values[j]) : json_null());
    return list;
}

static json_t *word_list(const char *const *words, size_t count, Fault *fault) {
    json_t *list = json_array();
    for (size_t i = 0; i < count; i++) {
        json_error_t error;
        json_t *word = json_pack_ex(&error, 0, "s", words[i]);
        if (!word && json_error_code(&error) == json_error_invalid_utf8)
            (void)REFUSE(fault, "'%s' is not UTF-8, so it cannot go in a journal", words[i]);
        list = with_item(list, word);
    }
    return list;
}

/* The method, the seed and the budget are left out: evaluations are good whatever asked for them. */
static json_t *identity_of(const manymin_problem *problem, const Results *about, const char *const *command,
                           size_t outputs, Fault *fault) {
    size_t n = about->dimension, word_count = 0;
    while (command[word_count])
        word_count++;
    json_t *constants = json_array();
    for (size_t k = 0; k < problem->constant_count; k++)
        constants = with_item(constants, number_list(problem->constants[k], problem->rows));
    json_t *identity =
        json_pack("{so so so so sf so sb so}", "command", word_list(command, word_count, fault), "variables",
                  word_list(about->names, n, fault), "lower", number_list(about->field[MANYMIN_LOWER], n),
                  "upper", number_list(about->field[MANYMIN_UPPER], n), "outputs", (double)outputs, "targets",
                  number_list(problem->targets, problem->target_count), "maximize", problem->maximize,
                  "params", constants);
    if (!identity) (void)OUT_OF_MEMORY(fault);
    return identity;
}

manymin_code manymin_evaluations_open(manymin_problem *problem, const char *path, const char *const *command,
                                      size_t outputs, unsigned flags, manymin_evaluations **opened) {
    if (opened) *opened = NULL;
    if (!problem) return MANYMIN_BAD_INPUT;
    manymin_context *context = problem->context;
    REQUIRE(context, path && command && opened, "a journal's path, command or place is NULL");
    REQUIRE(context, outputs >= 1 && outputs <= MOST_OUTPUTS, "a point has 1 to %d outputs", MOST_OUTPUTS);
    Results *about = NULL;
    manymin_code code = manymin_problem_inspect(problem, &about);
    if (code) return code;
    Pool pool = {0};
    manymin_evaluations *self = context_new_handle(context, sizeof *self, &pool);
    if (!self) {
        manymin_results_free(about);
        return MANYMIN_NO_MEMORY;
    }
    self->context = context;
    self->pool = pool;
    self->kept = (Evaluations){.pool = &self->pool,
                               .dimension = about->dimension,
                               .outputs = outputs,
                               .last_counts = flags & MANYMIN_LAST_REPEAT};
    json_t *identity = identity_of(problem, about, command, outputs, &self->fault);
    if (identity &&
        journal_open(&self->kept.journal, path, "manymin-evaluations", identity, &self->pool, &self->fault))
        evaluations_read(&self->kept, flags & MANYMIN_RETRY_FAILURES);
    json_decref(identity);
    manymin_results_free(about);
    code = leave(self);
    if (code)
        manymin_evaluations_free(self);
    else
        *opened = self;
    return code;
}

void manymin_evaluations_free(manymin_evaluations *self) {
    if (!self) return;
    journal_close(&self->kept.journal);
    pool_free(&self->pool);
}

size_t manymin_evaluations_find(const manymin_evaluations *self, size_t count, const double *x,
                                const size_t *rows, double *values, uint8_t *found) {
    if (!self || !x || !values) return 0;
    size_t n = self->kept.dimension, outputs = self->kept.outputs, known = 0;
    for (size_t i = 0; i < count; i++) {
        const double *stored = evaluations_find(&self->kept, rows ? rows[i] : 0, x + i * n);
        if (stored) memcpy(values + i * outputs, stored, outputs * sizeof *values);
        if (found) found[i] = stored != NULL;
        known += stored != NULL;
    }
    return known;
}

manymin_code manymin_evaluations_add(manymin_evaluations *self, size_t count, const double *x,
                                     const size_t *rows, const double *values, const char *failure) {
    if (!self) return MANYMIN_BAD_INPUT;
    if (count > INT32_MAX || (count && !(x && values)))
        (void)REFUSE(&self->fault, "evaluations need their points and values, and come at most %d at once",
                     INT32_MAX);
    else
        evaluations_add(&self->kept, count, x, rows, values, failure);
    return leave(self);
}

manymin_code manymin_evaluations_give(const manymin_evaluations *self, manymin_problem *problem) {
    if (!self || !problem) return MANYMIN_BAD_INPUT;
    const Evaluations *kept = &self->kept;
    REQUIRE(problem->context,
            problem->dimension == kept->dimension && max_size(problem->residuals, 1) == kept->outputs,
            "the journal has %zu variables and %zu outputs, and the problem's callback has not",
            kept->dimension, kept->outputs);
    Pool pool = {0};
    double *x = POOL_ARRAY(&pool, double, kept->count * kept->dimension),
           *values = POOL_ARRAY(&pool, double, kept->count * kept->outputs);
    size_t *rows = POOL_ARRAY(&pool, size_t, kept->count);
    manymin_code code =
        pool.failed
            ? context_leave(problem->context, &pool)
            : manymin_problem_set_samples(problem, evaluations_list(kept, x, rows, values), x, rows, values);
    pool_free(&pool);
    return code;
}
