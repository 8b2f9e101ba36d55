/* The setters of a problem. */
#include "api/problem.h"

#include <string.h>

manymin_problem *manymin_problem_new(manymin_context *context) {
    Pool pool = {0};
    manymin_problem *problem = context_new_handle(context, sizeof *problem, &pool);
    if (!problem) return NULL;
    problem->context = context;
    problem->pool = pool;
    problem->rows = 1;
    return problem;
}

void manymin_problem_free(manymin_problem *problem) {
    if (problem && problem->instance_cache) pool_free(&problem->instance_cache->pool);
    if (problem) pool_free(&problem->pool);
}

static manymin_code leave(manymin_problem *problem) {
    return context_leave(problem->context, &problem->pool);
}

static bool may_become(manymin_problem *problem, ObjectiveKind kind, bool given) {
    static const char *const kinds[] = {"",         "a formula", "residuals", "a catalogue problem",
                                        "a kernel", "a callback"};
    Fault *fault = &problem->context->fault;
    if (!given) return REFUSE(fault, "the objective is NULL");
    return problem->kind == KIND_NONE || (problem->kind == kind && kind == KIND_RESIDUALS) ||
           REFUSE(fault, "the objective is already %s, so it cannot also be %s", kinds[problem->kind],
                  kinds[kind]);
}

static bool add_text(manymin_problem *problem, Role role, const char *text) {
    const char *copy = pool_text(&problem->pool, text);
    if (!copy ||
        !POOL_RESERVE(&problem->pool, problem->texts, problem->text_capacity, problem->text_count + 1))
        return false;
    problem->texts[problem->text_count++] = (FormulaText){role, copy};
    return true;
}

manymin_code manymin_problem_set_formula(manymin_problem *problem, const char *formula) {
    if (!problem) return MANYMIN_BAD_INPUT;
    if (may_become(problem, KIND_FORMULA, formula) && add_text(problem, ROLE_OBJECTIVE, formula))
        problem->kind = KIND_FORMULA;
    return leave(problem);
}

manymin_code manymin_problem_add_residual(manymin_problem *problem, const char *formula) {
    if (!problem) return MANYMIN_BAD_INPUT;
    if (may_become(problem, KIND_RESIDUALS, formula) && add_text(problem, ROLE_RESIDUAL, formula))
        problem->kind = KIND_RESIDUALS;
    return leave(problem);
}

static bool add_instance(manymin_problem *problem, const char *name) {
    Instance instance;
    if (!problem->instance_cache) problem->instance_cache = POOL_ARRAY(&problem->pool, InstanceCache, 1);
    if (!problem->instance_cache || !bbob_named(name, &instance, &problem->context->fault) ||
        !POOL_RESERVE(&problem->pool, problem->instances, problem->instance_capacity,
                      problem->instance_count + 1))
        return false;
    problem->instances[problem->instance_count++] = instance;
    return true;
}

manymin_code manymin_problem_set_catalogue(manymin_problem *problem, const char *name) {
    if (!problem) return MANYMIN_BAD_INPUT;
    if (!may_become(problem, KIND_CATALOGUE, name)) return leave(problem);
    problem->entry = !is_bbob(name)                ? catalogue_find(name, &problem->context->fault)
                     : add_instance(problem, name) ? &bbob_entry
                                                   : NULL;
    if (problem->entry) problem->kind = KIND_CATALOGUE;
    return leave(problem);
}

manymin_code manymin_problem_add_instance(manymin_problem *problem, const char *name) {
    if (!problem) return MANYMIN_BAD_INPUT;
    REQUIRE(problem->context, name && is_bbob(name), "only BBOB's problems have instances");
    if (!problem->instance_count) return manymin_problem_set_catalogue(problem, name);
    if (add_instance(problem, name)) problem->rows = problem->instance_count;
    return leave(problem);
}

manymin_code manymin_problem_set_kernel(manymin_problem *problem, const char *source, const char *name) {
    if (!problem) return MANYMIN_BAD_INPUT;
    if (may_become(problem, KIND_KERNEL, source) &&
        (problem->kernel_name = pool_text(&problem->pool, name ? name : "kernel")) &&
        (problem->kernel_source = pool_text(&problem->pool, source)))
        problem->kind = KIND_KERNEL;
    return leave(problem);
}

manymin_code manymin_problem_set_callback(manymin_problem *problem, manymin_objective objective,
                                          size_t residuals, void *user) {
    if (!problem) return MANYMIN_BAD_INPUT;
    REQUIRE(problem->context, residuals <= MOST_OUTPUTS, "there may be at most %d residuals", MOST_OUTPUTS);
    if (may_become(problem, KIND_CALLBACK, objective)) {
        problem->kind = KIND_CALLBACK;
        problem->callback = objective;
        problem->residuals = residuals;
        problem->user = user;
    }
    return leave(problem);
}

manymin_code manymin_problem_set_samples(manymin_problem *problem, size_t count, const double *x,
                                         const size_t *rows, const double *values) {
    if (!problem) return MANYMIN_BAD_INPUT;
    REQUIRE(problem->context, problem->callback && problem->dimension,
            "samples belong to a callback, which must be set first, with the dimension");
    REQUIRE(problem->context, !count || (x && rows && values),
            "the samples' points, rows or values are NULL");
    StoredSamples copy = {
        count, pool_copy(&problem->pool, x, count, problem->dimension * sizeof *x),
        pool_copy(&problem->pool, values, count, max_size(problem->residuals, 1) * sizeof *values),
        pool_copy(&problem->pool, rows, count, sizeof *rows), problem->dimension};
    if (!problem->pool.failed) problem->stored = copy;
    return leave(problem);
}

manymin_code manymin_problem_add_table(manymin_problem *problem, const char *name, size_t axes,
                                       const size_t *lengths, const double *knots, const double *values) {
    if (!problem) return MANYMIN_BAD_INPUT;
    tables_add(&problem->tables, (GivenTable){name, axes, lengths, knots, values}, &problem->pool,
               &problem->context->fault);
    return leave(problem);
}

manymin_code manymin_problem_set_dimension(manymin_problem *problem, size_t dimension) {
    if (!problem) return MANYMIN_BAD_INPUT;
    REQUIRE(problem->context, dimension >= 1 && dimension <= MOST_VARIABLES,
            "the dimension must be from 1 to %d", MOST_VARIABLES);
    REQUIRE(problem->context, !problem->names || dimension == problem->dimension,
            "the dimension is %zu, but %zu variables are named", dimension, problem->dimension);
    problem->dimension = dimension;
    return MANYMIN_OK;
}

manymin_code manymin_problem_set_names(manymin_problem *problem, const char *const *names, size_t count) {
    if (!problem) return MANYMIN_BAD_INPUT;
    REQUIRE(problem->context, names && count >= 1 && count <= MOST_VARIABLES, "there must be 1 to %d names",
            MOST_VARIABLES);
    for (size_t j = 0; j < count; j++)
        REQUIRE(problem->context, is_new_name(names[j], names, j),
                "variable %zu has no name, or the name of an earlier one", j + 1);
    const char **copies = POOL_ARRAY(&problem->pool, const char *, count);
    for (size_t j = 0; copies && j < count; j++)
        copies[j] = pool_text(&problem->pool, names[j]);
    if (!problem->pool.failed) {
        problem->names = copies;
        problem->dimension = count;
    }
    return leave(problem);
}

manymin_code manymin_problem_add_constraint(manymin_problem *problem, const char *constraint) {
    if (!problem) return MANYMIN_BAD_INPUT;
    REQUIRE(problem->context, constraint, "the constraint is NULL");
    add_text(problem, ROLE_CONSTRAINT, constraint);
    return leave(problem);
}

manymin_code manymin_problem_set_constraint_callback(manymin_problem *problem, manymin_objective constraints,
                                                     size_t inequalities, size_t equalities, void *user) {
    if (!problem) return MANYMIN_BAD_INPUT;
    REQUIRE(problem->context, constraints, "the constraints' callback is NULL");
    REQUIRE(problem->context,
            inequalities <= MOST_CONSTRAINTS && equalities <= MOST_CONSTRAINTS - inequalities &&
                inequalities + equalities,
            "a callback gives 1 to %d constraints", MOST_CONSTRAINTS);
    problem->called_constraints = (ConstraintCallback){constraints, user, inequalities, equalities};
    return MANYMIN_OK;
}

manymin_code manymin_problem_set_equality_tolerance(manymin_problem *problem, double tolerance) {
    if (!problem) return MANYMIN_BAD_INPUT;
    REQUIRE(problem->context, tolerance > 0 && isfinite(tolerance),
            "the tolerance of equalities is a positive number, not %g", tolerance);
    problem->equality_tolerance = tolerance;
    return MANYMIN_OK;
}

manymin_code manymin_problem_add_constant(manymin_problem *problem, const char *name, const double *values,
                                          size_t rows) {
    if (!problem) return MANYMIN_BAD_INPUT;
    manymin_context *context = problem->context;
    size_t count = problem->constant_count;
    REQUIRE(context, name && values && rows >= 1 && rows <= INT32_MAX,
            "a constant needs a name and 1 to %d values", INT32_MAX);
    REQUIRE(context, count < MOST_CONSTANTS, "there may be at most %d constants", MOST_CONSTANTS);
    REQUIRE(context, is_new_name(name, problem->constant_names, count), "there are two constants named '%s'",
            name);
    REQUIRE(context, !count || rows == problem->rows, "constant '%s' has %zu rows, but the others have %zu",
            name, rows, problem->rows);
    problem->constant_names[count] = pool_text(&problem->pool, name);
    problem->constants[count] = pool_copy(&problem->pool, values, rows, sizeof *values);
    if (!problem->pool.failed) {
        problem->constant_count++;
        problem->rows = rows;
    }
    return leave(problem);
}

manymin_code manymin_problem_set_targets(manymin_problem *problem, const double *targets, size_t count) {
    if (!problem) return MANYMIN_BAD_INPUT;
    REQUIRE(problem->context, targets && count >= 1 && count <= MOST_OUTPUTS, "there must be 1 to %d targets",
            MOST_OUTPUTS);
    for (size_t k = 0; k < count; k++)
        REQUIRE(problem->context, isfinite(targets[k]), "target %zu is not a finite number", k + 1);
    const double *copy = pool_copy(&problem->pool, targets, count, sizeof *targets);
    if (copy) {
        problem->targets = copy;
        problem->target_count = count;
    }
    return leave(problem);
}

manymin_code manymin_problem_set_maximize(manymin_problem *problem, int maximize) {
    if (!problem) return MANYMIN_BAD_INPUT;
    problem->maximize = maximize;
    return MANYMIN_OK;
}

static manymin_code assign(manymin_problem *problem, Assignment item) {
    return problem ? assignments_add(&problem->assignments, item, problem->context, &problem->pool)
                   : MANYMIN_BAD_INPUT;
}

manymin_code manymin_problem_set_bounds(manymin_problem *problem, const char *name, double lower,
                                        double upper) {
    return assign(problem, (Assignment){ASSIGN_BOUNDS, name, lower, upper});
}

manymin_code manymin_problem_set_start(manymin_problem *problem, const char *name, double start) {
    return assign(problem, (Assignment){ASSIGN_START, name, start, 0});
}

manymin_code manymin_problem_fix(manymin_problem *problem, const char *name, double value) {
    return assign(problem, (Assignment){ASSIGN_FIXED, name, value, 0});
}

manymin_code manymin_problem_set_integer(manymin_problem *problem, const char *name) {
    return assign(problem, (Assignment){ASSIGN_INTEGER, name, 0, 0});
}
