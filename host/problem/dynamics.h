/* A model's states, which come from differential equations or from a callback. */
#ifndef MANYMIN_DYNAMICS_H
#define MANYMIN_DYNAMICS_H

#include "problem/model.h"

/* Finds the variables that move the states, and marks the columns that the equations read. */
bool dynamics_survey(Problem *model, bool *columns, Fault *fault);
/* Refuses equations whose derivatives by the free parameters would not be exact. */
bool dynamics_check(const Problem *model, Fault *fault);
/* Adds to the formula's notice a line for each kind of input that the integrator may miss. */
void dynamics_warn(Problem *model);
/* With `slopes`, the states are differentiated by the free parameters. Check the graph afterwards. */
void dynamics_compile(Problem *model, bool slopes);
/* Where a routine finds the graph's column number `place`, which is a state's. */
int dynamics_place(const Problem *model, int place, bool of_equations);
/* In additions, for each point. */
double dynamics_cost(const Problem *model);
Integration usual_integration(bool single);

/* supplier.c: gives the model's dynamics its `supply`. */
void supplier_attach(Problem *model);

#endif
