/* Checks a problem as a whole and compiles it. */
#include "api/problem.h"

#include <float.h>

static bool choose_dimension(const manymin_problem *problem, size_t *dimension, Fault *fault) {
    const CatalogueEntry *entry = problem->entry;
    size_t n = *dimension = problem->dimension || !entry ? problem->dimension : entry->dimension;
    if (problem->kind == KIND_NONE) return REFUSE(fault, "the problem has no objective");
    if (problem->kind >= KIND_KERNEL)
        return n || REFUSE(fault, "the dimension (--dim) is needed, as there is no formula to tell it from");
    if (problem->names) return REFUSE(fault, "a formula names its own variables");
    if (entry && !entry->multiple && n != entry->dimension)
        return REFUSE(fault, "%s has %zu variables, not %zu", entry->name, entry->dimension, n);
    if (entry && entry->multiple && n % entry->multiple)
        return REFUSE(fault, "the dimension of %s is a multiple of %zu, not %zu", entry->name,
                      entry->multiple, n);
    return true;
}

/* The objective comes first, so that its variables do and constraints can use its definitions. */
static size_t gather_texts(const manymin_problem *problem, FormulaText *texts) {
    const CatalogueEntry *entry = problem->entry;
    size_t count = 0;
    if (entry)
        texts[count++] = entry->formula ? (FormulaText){ROLE_OBJECTIVE, entry->formula}
                                        : (FormulaText){ROLE_RESIDUAL, entry->residuals};
    for (int constraints = 0; constraints < 2; constraints++)
        for (size_t i = 0; i < problem->text_count; i++)
            if ((problem->texts[i].role == ROLE_CONSTRAINT) == constraints)
                texts[count++] = problem->texts[i];
    for (size_t i = 0; entry && entry->constraints[i]; i++)
        texts[count++] = (FormulaText){ROLE_CONSTRAINT, entry->constraints[i]};
    return count;
}

static bool parse_problem(const manymin_problem *problem, bool unroll, Formula *formula, Pool *pool,
                          Fault *fault) {
    FormulaText *texts =
        POOL_ARRAY(pool, FormulaText, problem->text_count + 1 + COUNT_OF(catalogue->constraints));
    FormulaSource source = {.texts = texts,
                            .columns = problem->constant_names,
                            .column_count = problem->constant_count,
                            .closed = problem->kind >= KIND_CATALOGUE,
                            .declared = problem->names,
                            .unroll = unroll};
    if (!pool_check(pool, fault) || !choose_dimension(problem, &source.dimension, fault)) return false;
    source.text_count = gather_texts(problem, texts);
    if (!formula_parse(formula, &source, pool, fault)) return false;
    if (!formula->variable_count) return REFUSE(fault, "the formula has no variables");
    if (source.dimension && !formula->has_arrays && source.dimension != formula->variable_count)
        return REFUSE(fault, "the dimension is %zu, but the formula has %zu variable%s and no x[i]",
                      source.dimension, formula->variable_count, formula->variable_count == 1 ? "" : "s");
    if (problem->kind < KIND_KERNEL && !formula->output_count)
        return REFUSE(fault, "the problem has no residuals at this dimension");
    bool any_used = problem->kind >= KIND_KERNEL || !problem->constant_count;
    for (size_t k = 0; k < problem->constant_count; k++)
        any_used |= formula->column_used[k];
    return any_used || REFUSE(fault, "the formula uses none of the constants, of which the first is '%s'",
                              problem->constant_names[0]);
}

static bool build_routine(Formula *formula, bool each_output, Objective *objective) {
    Graph *graph = &formula->graph;
    int roots[CONSTRAINED_ROWS] = {graph_constant(graph, 0), formula->violation, formula->barrier};
    for (size_t k = 0; k < formula->output_count; k++) {
        int *output = &formula->outputs[k];
        if (objective->targets)
            *output = graph_binary(graph, OP_SUB, *output, graph_constant(graph, objective->targets[k]));
        roots[0] = graph_binary(graph, OP_ADD, roots[0],
                                objective->squares ? graph_binary(graph, OP_MUL, *output, *output) : *output);
    }
    if (each_output)
        return routine_build(&objective->routine, graph, formula->outputs, formula->output_count, false);
    return routine_build(&objective->routine, graph, roots,
                         objective->constrained ? CONSTRAINED_ROWS : formula->output_count > 0, false);
}

static bool build_box(const manymin_problem *problem, Objective *objective, Fault *fault) {
    const CatalogueEntry *entry = problem->entry;
    Variable *variables = objective->variables;
    size_t n = objective->dimension, stride = sizeof *variables / sizeof(double);
    for (size_t j = 0; j < n; j++)
        variables[j] = (Variable){.lower = -INFINITY, .upper = INFINITY, .start = NAN};
    if (entry && !(catalogue_list(entry->lower, n, &variables->lower, stride, fault) &&
                   catalogue_list(entry->upper, n, &variables->upper, stride, fault) &&
                   catalogue_list(entry->start, n, &variables->start, stride, fault)))
        return false;
    if (!assignments_apply(&problem->assignments, objective->names, variables, n, "variable", fault))
        return false;
    for (size_t j = 0; j < n; j++)
        objective->has_start |= !isnan(variables[j].start);
    for (size_t j = 0; j < n; j++) {
        variable_complete(&variables[j], objective->has_start);
        objective->free_count += variables[j].span > 0;
        double reach = fabs(variables[j].low) + variables[j].span;
        if (!(reach <= (problem->context->single ? FLT_MAX : DBL_MAX) / 16) ||
            (problem->context->single && reach > 0 && reach < FLT_MIN * 0x1p23))
            return REFUSE(fault, "the range of %s is beyond what %s can hold", objective->names[j],
                          problem->context->single ? "f32" : "f64");
    }
    return true;
}

bool problem_compile(const manymin_problem *problem, bool unroll, bool outputs, Objective *objective,
                     Pool *pool) {
    Fault *fault = &problem->context->fault;
    Formula *formula = POOL_ARRAY(pool, Formula, 1);
    if (!pool_check(pool, fault) || !parse_problem(problem, unroll, formula, pool, fault)) return false;
    bool residuals = problem->kind == KIND_RESIDUALS || (problem->entry && problem->entry->residuals) ||
                     problem->residuals;
    *objective = (Objective){.dimension = formula->variable_count,
                             .names = formula->names,
                             .variables = POOL_ARRAY(pool, Variable, formula->variable_count),
                             .rows = problem->rows,
                             .constant_count = problem->constant_count,
                             .constants = problem->constants,
                             .constrained = formula->violation != NO_NODE,
                             .sign = problem->maximize ? -1 : 1,
                             .output_count = max_size(max_size(formula->output_count, problem->residuals), 1),
                             .squares = residuals || problem->targets,
                             .targets = problem->targets,
                             .kernel_source = problem->kernel_source,
                             .kernel_name = problem->kernel_name,
                             .callback = problem->callback,
                             .user = problem->user};
    if (problem->targets && problem->target_count != objective->output_count)
        return REFUSE(fault, "there are %zu targets for %zu output%s", problem->target_count,
                      objective->output_count, objective->output_count == 1 ? "" : "s");
    build_routine(formula, outputs, objective);
    return formula_check(formula, fault) && build_box(problem, objective, fault);
}
