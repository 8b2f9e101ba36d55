/* Checks a problem as a whole and compiles it. */
#include "api/problem.h"

#include "common/layout.h"
#include "formula/stabilise.h"

#include <float.h>
#include <string.h>

/* Within reach of constraints whose terms are in the millions, or in f32 the hundreds. */
#define EQUALITY_TOLERANCE 1e-6
#define EQUALITY_TOLERANCE_F32 1e-4

static bool choose_dimension(const manymin_problem *given, size_t *dimension, Fault *fault) {
    const CatalogueEntry *entry = given->entry;
    size_t n = *dimension = given->dimension || !entry ? given->dimension : entry->dimension;
    if (given->kind == KIND_NONE) return REFUSE(fault, "the problem has no objective");
    if (given->kind >= KIND_KERNEL)
        return n || REFUSE(fault, "the dimension (--dim) is needed, as there is no formula to tell it from");
    if (given->names) return REFUSE(fault, "a formula names its own variables");
    if (given->instance_count && (n < 2 || n > BBOB_MOST_VARIABLES))
        return REFUSE(fault, "a BBOB problem has 2 to %d variables, not %zu", BBOB_MOST_VARIABLES, n);
    if (given->instance_count > 1 && given->constant_count)
        return REFUSE(fault, "the rows are already BBOB instances, so there can be no constants");
    if (entry && !entry->multiple && n != entry->dimension)
        return REFUSE(fault, "%s has %zu variables, not %zu", entry->name, entry->dimension, n);
    if (entry && entry->multiple && n % entry->multiple)
        return REFUSE(fault, "the dimension of %s is a multiple of %zu, not %zu", entry->name,
                      entry->multiple, n);
    return true;
}

/* The objective comes first, so that its variables do and constraints can use its definitions. */
static size_t gather_texts(const manymin_problem *given, FormulaText *texts) {
    const CatalogueEntry *entry = given->entry;
    size_t count = 0;
    if (entry)
        texts[count++] = entry->formula ? (FormulaText){ROLE_OBJECTIVE, entry->formula}
                                        : (FormulaText){ROLE_RESIDUAL, entry->residuals};
    for (int constraints = 0; constraints < 2; constraints++)
        for (size_t i = 0; i < given->text_count; i++)
            if ((given->texts[i].role == ROLE_CONSTRAINT) == constraints) texts[count++] = given->texts[i];
    for (size_t i = 0; entry && entry->constraints[i]; i++)
        texts[count++] = (FormulaText){ROLE_CONSTRAINT, entry->constraints[i]};
    return count;
}

static bool parse_problem(const manymin_problem *given, bool unroll, Formula *formula, Pool *pool,
                          Fault *fault) {
    FormulaText *texts =
        POOL_ARRAY(pool, FormulaText, given->text_count + 1 + COUNT_OF(catalogue->constraints));
    FormulaSource source = {.texts = texts,
                            .columns = given->constant_names,
                            .column_count = given->constant_count,
                            .closed = given->kind >= KIND_CATALOGUE,
                            .declared = given->names,
                            .tables = &given->tables,
                            .unroll = unroll};
    if (!pool_check(pool, fault) || !choose_dimension(given, &source.dimension, fault)) return false;
    source.text_count = gather_texts(given, texts);
    if (!formula_parse(formula, &source, pool, fault)) return false;
    if (!formula->variable_count) return REFUSE(fault, "the formula has no variables");
    if (source.dimension && !formula->has_arrays && source.dimension != formula->variable_count)
        return REFUSE(fault, "the dimension is %zu, but the formula has %zu variable%s and no x[i]",
                      source.dimension, formula->variable_count, formula->variable_count == 1 ? "" : "s");
    if (given->kind < KIND_KERNEL && !formula->output_count)
        return REFUSE(fault, "the problem has no residuals at this dimension");
    bool any_used = given->kind >= KIND_KERNEL || !given->constant_count;
    for (size_t k = 0; k < given->constant_count; k++)
        any_used |= formula->column_used[k];
    return any_used || REFUSE(fault, "the formula uses none of the constants, of which the first is '%s'",
                              given->constant_names[0]);
}

/* A start is only where a search begins, so it moves to the nearest whole number within the bounds. */
static bool round_range(Variable *variable, const char *name, Fault *fault) {
    if (ceil(variable->lower) > variable->upper)
        return REFUSE(fault, "%s is an integer, but there is none from %g to %g", name, variable->lower,
                      variable->upper);
    variable->lower = ceil(variable->lower);
    variable->upper = floor(variable->upper);
    variable->start = variable_clip(variable, round(variable->start));
    return true;
}

static bool build_box(const manymin_problem *given, Problem *problem, Fault *fault) {
    const CatalogueEntry *entry = given->entry;
    Variable *variables = problem->variables;
    size_t n = problem->dimension, stride = sizeof *variables / sizeof(double);
    for (size_t j = 0; j < n; j++)
        variables[j] = (Variable){.lower = -INFINITY, .upper = INFINITY, .start = NAN};
    if (entry && !(catalogue_list(entry->lower, n, &variables->lower, stride, fault) &&
                   catalogue_list(entry->upper, n, &variables->upper, stride, fault) &&
                   catalogue_list(entry->start, n, &variables->start, stride, fault)))
        return false;
    if (!assignments_apply(&given->assignments, problem->names, variables, n, "variable", fault))
        return false;
    for (size_t j = 0; j < n; j++)
        problem->has_start |= !isnan(variables[j].start);
    for (size_t j = 0; j < n; j++) {
        bool whole = variables[j].type == VARIABLE_INTEGER;
        if (whole && !round_range(&variables[j], problem->names[j], fault)) return false;
        variable_complete(&variables[j], problem->has_start);
        if (whole) variables[j].start = round(variables[j].start);
        double reach = fabs(variables[j].low) + variables[j].span;
        if (!(reach <= (given->context->single ? FLT_MAX : DBL_MAX) / 16) ||
            (given->context->single && reach > 0 && reach < FLT_MIN * 0x1p23))
            return REFUSE(fault, "the range of %s is beyond what %s can hold", problem->names[j],
                          given->context->single ? "f32" : "f64");
    }
    return true;
}

/* NULL if memory runs out. Instances are only ever added, so their count tells whether they have changed. */
static const double *instance_numbers(const manymin_problem *given, size_t n, size_t size) {
    InstanceCache *cache = given->instance_cache;
    if (cache->numbers && cache->count == given->instance_count && cache->dimension == n)
        return cache->numbers;
    pool_free(&cache->pool);
    *cache = (InstanceCache){.count = given->instance_count, .dimension = n};
    double *next = cache->numbers = POOL_ARRAY(&cache->pool, double, size);
    for (size_t row = 0; next && row < given->instance_count; row++) {
        bbob_fill(given->instances[row], n, next);
        next += bbob_size(given->instances[row], n);
    }
    return cache->numbers;
}

/* Puts the instances after the splines. If there are several, a row's one constant is the place of its
 * own. */
static bool add_instances(const manymin_problem *given, Problem *problem, Pool *pool) {
    Graph *graph = &problem->formula.graph;
    size_t size = graph->table_size, n = problem->dimension;
    double *places = POOL_ARRAY(pool, double, given->instance_count);
    for (size_t row = 0; places && row < given->instance_count; row++) {
        places[row] = (double)size;
        size += bbob_size(given->instances[row], n);
    }
    if (size > MOST_TABLE_NUMBERS)
        return REFUSE(&given->context->fault, "%zu instances in %zu variables come to more than %d numbers",
                      given->instance_count, n, MOST_TABLE_NUMBERS);
    double *numbers = POOL_ARRAY(pool, double, size);
    const double *const *constants = pool_copy(pool, &places, 1, sizeof places);
    if (!pool_check(pool, &given->context->fault)) return false;
    const double *instances = instance_numbers(given, n, size - graph->table_size);
    if (!instances) return OUT_OF_MEMORY(&given->context->fault);
    if (graph->table_size) memcpy(numbers, graph->tables, graph->table_size * sizeof *numbers);
    memcpy(numbers + graph->table_size, instances, (size - graph->table_size) * sizeof *numbers);
    graph->tables = numbers;
    graph->table_size = size;
    graph->has_bbob = true;
    problem->instance_places = places;
    bool several = given->instance_count > 1;
    if (several) {
        problem->constants = constants;
        problem->constant_count = 1;
    }
    problem->formula.outputs[0] =
        graph_bbob(graph, several ? graph_leaf(graph, OP_COLUMN, 0) : graph_constant(graph, *places), (int)n);
    return true;
}

static void stabilise(Formula *formula) {
    size_t outputs = formula->output_count, count = outputs + formula->constraint_count;
    int *roots = POOL_ARRAY(formula->graph.pool, int, count);
    if (!roots) return;
    for (size_t k = 0; k < count; k++)
        roots[k] = k < outputs ? formula->outputs[k] : formula->constraints[k - outputs].node;
    graph_stabilise(&formula->graph, roots, count);
    for (size_t k = 0; k < count; k++)
        *(k < outputs ? &formula->outputs[k] : &formula->constraints[k - outputs].node) = roots[k];
}

bool problem_compile(const manymin_problem *given, bool unroll, bool outputs, Problem *problem, Pool *pool) {
    Fault *fault = &given->context->fault;
    Formula parsed, *formula = &parsed;
    if (!parse_problem(given, unroll, formula, pool, fault)) return false;
    formula_join_opposed(formula);
    stabilise(formula);
    const ConstraintCallback *called = &given->called_constraints;
    bool residuals =
        given->kind == KIND_RESIDUALS || (given->entry && given->entry->residuals) || given->residuals;
    *problem =
        (Problem){given->kind == KIND_KERNEL     ? PROVIDER_KERNEL
                  : given->kind == KIND_CALLBACK ? PROVIDER_CALLBACK
                                                 : PROVIDER_FORMULA,
                  parsed,
                  .dimension = formula->variable_count,
                  .names = formula->names,
                  .variables = POOL_ARRAY(pool, Variable, formula->variable_count),
                  .rows = given->rows,
                  .constant_count = given->constant_count,
                  .constants = given->constants,
                  .constraint_count = formula->constraint_count + called->inequalities + called->equalities,
                  .called_constraints = *called,
                  .equality_tolerance = given->equality_tolerance > 0 ? given->equality_tolerance
                                        : given->context->single      ? EQUALITY_TOLERANCE_F32
                                                                      : EQUALITY_TOLERANCE,
                  .sign = given->maximize ? -1 : 1,
                  .output_count = max_size(max_size(formula->output_count, given->residuals), 1),
                  .squares = residuals || given->targets,
                  .targets = given->targets,
                  .kernel_source = given->kernel_source,
                  .kernel_name = given->kernel_name,
                  .callback = given->callback,
                  .stored = given->stored,
                  .user = given->user};
    if (given->stored.count && given->stored.dimension != problem->dimension)
        return REFUSE(fault, "the samples have %zu variables, but the problem now has %zu",
                      given->stored.dimension, problem->dimension);
    if (given->targets && given->target_count != problem->output_count)
        return REFUSE(fault, "there are %zu targets for %zu output%s", given->target_count,
                      problem->output_count, problem->output_count == 1 ? "" : "s");
    for (size_t i = 0; i < problem->constraint_count; i++)
        problem->equality_count += problem_is_equality(problem, i);
    if (given->instance_count && !add_instances(given, problem, pool)) return false;
    merit_compile(problem, outputs);
    return formula_check(&problem->formula, fault) && build_box(given, problem, fault) &&
           (problem_list_free(problem, NULL, pool) || OUT_OF_MEMORY(fault));
}
