/* The host's side of kernels/rbf.cl: a batch of surrogates against a batch of point sets. */
#ifndef MANYMIN_BASIS_H
#define MANYMIN_BASIS_H

#include "device/device.h"
#include "methods/rbf/surrogate.h"

typedef struct {
    size_t sets, centres, points, outputs;
} BasisShape;

typedef struct {
    Stream stream;
    BasisShape shape; /* of this launch, padded */
    size_t dimension;
    double *centres, *points, *shapes, *norms, *matrix, *weights, *values;
} Basis;

static inline ProgramRecipe basis_recipe(size_t dimension) {
    return (ProgramRecipe){.module = "rbf", .dimension = dimension};
}

/* With room for `most`. Close its stream whether or not this succeeds. */
void basis_open(Basis *self, const Program *program, BasisShape most);
/* Begins a launch; then give every set its surrogate and its points. */
void basis_reshape(Basis *self, BasisShape shape);
/* The weights are taken too if the launch has outputs. */
void basis_set_surrogate(Basis *self, size_t set, const Surrogate *surrogate);
void basis_set_points(Basis *self, size_t set, const double *points, size_t count);
/* Has the distances of a launch of one set come from products. A norm is given as -|x|^2 / 2. */
void basis_set_norms(Basis *self, const double *of_centres, size_t centres, const double *of_points,
                     size_t points);

/* Both are false on failure. Predictions lack the tail. `products` is one of RBF_PRODUCTS. */
bool basis_gram(Basis *self);
bool basis_predict(Basis *self, int products);

static inline const double *basis_gram_row(const Basis *self, size_t set, size_t centre) {
    return self->matrix + (set * self->shape.centres + centre) * self->shape.points;
}

static inline const double *basis_prediction(const Basis *self, size_t set, size_t output) {
    return self->values + (set * self->shape.outputs + output) * self->shape.points;
}

#endif
