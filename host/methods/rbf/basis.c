#include "methods/rbf/basis.h"

#include <string.h>

void basis_reshape(Basis *self, BasisShape shape) {
    self->shape = shape = (BasisShape){shape.sets, round_up(shape.centres, RBF_ROWS),
                                       round_up(shape.points, RBF_LANES), round_up(shape.outputs, RBF_BLOCK)};
    self->stream.word[RBF_BY_PRODUCTS] = false;
    self->stream.word[RBF_CENTRE_COUNT] = (uint32_t)shape.centres;
    self->stream.word[RBF_POINT_COUNT] = (uint32_t)shape.points;
    self->stream.word[RBF_OUTPUT_COUNT] = (uint32_t)shape.outputs;
}

void basis_open(Basis *self, const Program *program, BasisShape most) {
    Stream *stream = &self->stream;
    size_t n = self->dimension = program->recipe.dimension;
    stream_open(stream, program, 1);
    basis_reshape(self, most);
    most = self->shape;
    self->centres = stream_reals(stream, RBF_CENTRES, most.sets * most.centres * n);
    self->points = stream_reals(stream, BUFFER_POINTS, most.sets * most.points * n);
    self->shapes = stream_reals(stream, RBF_SHAPES, most.sets);
    self->norms = stream_reals(stream, RBF_NORMS, most.points + most.centres);
    self->matrix = stream_reals(stream, RBF_MATRIX, most.sets * most.centres * most.points);
    self->weights = stream_reals(stream, RBF_WEIGHTS, most.sets * most.outputs * most.centres);
    self->values = stream_reals(stream, BUFFER_VALUES, most.sets * most.outputs * most.points);
}

/* Within each group of points, a variable's values lie together. The rest of the room is zeroed. */
static void copy_grouped(double *to, size_t room, size_t group, const double *from, size_t count, size_t n) {
    for (size_t first = 0; first < room; first += group, to += group * n) {
        size_t filled = min_size(group, count - min_size(first, count));
        if (filled < group) memset(to, 0, group * n * sizeof *to);
        for (size_t i = 0; i < filled; i++)
            for (size_t j = 0; j < n; j++)
                to[j * group + i] = *from++;
    }
}

void basis_set_surrogate(Basis *self, size_t set, const Surrogate *surrogate) {
    size_t room = self->shape.centres, n = self->dimension;
    self->stream.word[RBF_KIND] = (uint32_t)surrogate->kind;
    self->stream.number[RBF_QUADRATIC] = surrogate->quadratic;
    self->shapes[set] = surrogate->shape;
    copy_grouped(self->centres + set * room * n, room, RBF_ROWS, surrogate->centres, surrogate->count, n);
    for (size_t k = 0; k < self->shape.outputs && k < surrogate->outputs; k++)
        copy_grouped(self->weights + (set * self->shape.outputs + k) * room, room, room,
                     surrogate_weights(surrogate, k), surrogate->count, 1);
}

void basis_set_points(Basis *self, size_t set, const double *points, size_t count) {
    size_t room = self->shape.points, n = self->dimension;
    copy_grouped(self->points + set * room * n, room, RBF_LANES, points, count, n);
}

void basis_set_norms(Basis *self, const double *of_centres, size_t centres, const double *of_points,
                     size_t points) {
    BasisShape shape = self->shape;
    EXPECTS(shape.sets == 1);
    copy_grouped(self->norms, shape.points, shape.points, of_points, points, 1);
    copy_grouped(self->norms + shape.points, shape.centres, shape.centres, of_centres, centres, 1);
    stream_upload(&self->stream, RBF_NORMS, shape.points + shape.centres);
    self->stream.word[RBF_BY_PRODUCTS] = true;
}

static void launch_gram(Basis *self) {
    BasisShape shape = self->shape;
    stream_upload(&self->stream, RBF_CENTRES, shape.sets * shape.centres * self->dimension);
    stream_upload(&self->stream, BUFFER_POINTS, shape.sets * shape.points * self->dimension);
    stream_upload(&self->stream, RBF_SHAPES, shape.sets);
    stream_launch(&self->stream, kernel_named("rbf_gram"),
                  shape.sets * shape.centres / RBF_ROWS * shape.points);
}

bool basis_gram(Basis *self) {
    launch_gram(self);
    stream_download(&self->stream, RBF_MATRIX, self->shape.sets * self->shape.centres * self->shape.points);
    return stream_ok(&self->stream);
}

bool basis_predict(Basis *self, int products) {
    Stream *stream = &self->stream;
    BasisShape shape = self->shape;
    launch_gram(self);
    stream_upload(stream, RBF_WEIGHTS, shape.sets * shape.outputs * shape.centres);
    /* With few outputs the product costs less than the matrix did, so there is little to gain. */
    bool pays = shape.outputs >= 64 && shape.centres >= 256 && shape.points >= 256 &&
                stream->device->kind == DEVICE_GPU;
    bool multiplied =
        (products == PRODUCTS_CLBLAST || (products == PRODUCTS_AUTO && pays)) &&
        stream_multiply(stream, &(Product){RBF_WEIGHTS, RBF_MATRIX, BUFFER_VALUES, shape.outputs,
                                           shape.centres, shape.points, shape.sets});
    if (!multiplied && products == PRODUCTS_CLBLAST)
        fault_record(
            stream->device->fault, MANYMIN_DEVICE_FAILURE,
            "products=clblast needs an OpenCL device in f64, and CLBlast: 'apt install libclblast-dev' before building");
    if (!multiplied)
        stream_launch(stream, kernel_named("rbf_product"),
                      shape.sets * shape.outputs / RBF_BLOCK * shape.points);
    stream_download(stream, BUFFER_VALUES, shape.sets * shape.outputs * shape.points);
    return stream_ok(stream);
}
