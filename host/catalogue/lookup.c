#include "catalogue/catalogue.h"

#include "formula/formula.h"

#include <string.h>

const CatalogueEntry *catalogue_find(const char *name, Fault *fault) {
    Suggestion near = {.wanted = name};
    for (size_t i = 0; i < catalogue_size; i++) {
        if (!strcmp(catalogue[i].name, name)) return &catalogue[i];
        suggestion_offer(&near, catalogue[i].name);
    }
    fault_record(fault, MANYMIN_BAD_INPUT, "the catalogue has no problem '%s'%s", name,
                 near.best ? suggestion_phrase(&near) : "; 'manymin problems' lists them");
    return NULL;
}

bool catalogue_list(const char *list, size_t dimension, double *values, size_t stride, Fault *fault) {
    if (!list) return true;
    Pool pool = {0};
    Formula formula;
    FormulaSource source = {.texts = &(FormulaText){ROLE_RESIDUAL, list},
                            .text_count = 1,
                            .dimension = dimension,
                            .columns = (const char *[]){"i"},
                            .column_count = 1};
    bool parsed = formula_parse(&formula, &source, &pool, fault);
    double *nodes = parsed ? POOL_ARRAY(&pool, double, formula.graph.node_count) : NULL;
    for (size_t j = 0; nodes && j < (stride ? dimension : 1); j++) {
        int node = formula.outputs[j % formula.output_count];
        graph_values(&formula.graph, node, NULL, &(double){(double)j + 1}, nodes);
        values[j * stride] = nodes[node];
    }
    parsed = pool_check(&pool, fault) && parsed;
    pool_free(&pool);
    return parsed;
}
