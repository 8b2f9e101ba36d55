#include "methods/rbf/sweep.h"

#include "base/copy.h"

/* Of a tile. Not powers of two, whose rows would crowd into a few sets of the cache. */
enum { SMALLEST_SIDE = 208 };
static const size_t sides[] = {[DEVICE_CPU] = SMALLEST_SIDE, [DEVICE_OPENCL_CPU] = 336, [DEVICE_GPU] = 2064};

/* The Gaussian and the multiquadric need q = epsilon^2 |a - b|^2 only to an absolute accuracy. About the mean
 * of the points, |a|^2 + |b|^2 - 2 a.b has half the operations, and errs by a few roundings of its terms. Up
 * to this size of epsilon^2 |a|^2, that costs a digit at most. */
#define LARGEST_TERM 8

void sweep_try_products(Sweep *sweep, Pool *pool) {
    size_t n = sweep->model.dimension, count = sweep->whole.points;
    if (sweep->whole.sets > 1 || count <= SMALLEST_SIDE ||
        (sweep->model.kind != RBF_GAUSSIAN && sweep->model.kind != RBF_MULTIQUADRIC))
        return;
    double *mean = POOL_ARRAY(pool, double, n), *norms = POOL_ARRAY(pool, double, count),
           *centred = POOL_ARRAY(pool, double, count *n);
    if (pool->failed) return;
    for (size_t i = 0; i < count; i++)
        for (size_t j = 0; j < n; j++)
            mean[j] += sweep->points[i * n + j] * (1 / (double)count);
    for (size_t i = 0; i < count; i++) {
        double squares = 0;
        for (size_t j = 0; j < n; j++) {
            double x = centred[i * n + j] = sweep->points[i * n + j] - mean[j];
            squares += x * x;
        }
        if (!(sweep->model.shape * squares <= LARGEST_TERM)) return;
        norms[i] = -squares / 2;
    }
    sweep->points = sweep->model.centres = centred;
    sweep->norms = norms;
}

static void copy_gram(const double *from, size_t width, BasisShape tile, double *to, size_t stride,
                      size_t row, size_t column) {
    enum { LARGEST_CACHED = 1500 };
    bool past_cache = stride > LARGEST_CACHED;
    for (size_t i = 0; i < tile.centres; i++)
        copy_strided(to + (row + i) * stride + column, from + i * width, 1, tile.points, past_cache);
    for (size_t j = 0; column > row && j < tile.points; j++)
        copy_strided(to + (column + j) * stride + row, from + j, width, tile.centres, past_cache);
    if (past_cache) finish_copies();
}

static bool sweep_tile(const Sweep *sweep, Basis *basis, size_t index) {
    BasisShape whole = sweep->whole, tile = sweep->tile;
    size_t across = divide_up(whole.points, tile.points), down = divide_up(whole.centres, tile.centres),
           n = basis->dimension;
    size_t row = index % down * tile.centres, column = index / down % across * tile.points,
           first = index / down / across * tile.sets;
    tile = (BasisShape){min_size(tile.sets, whole.sets - first), min_size(tile.centres, whole.centres - row),
                        min_size(tile.points, whole.points - column), whole.outputs};
    /* Gram matrices are symmetric, so the tiles below the diagonal are mirrored from those above. */
    if (!whole.outputs && column < row) return true;
    basis_reshape(basis, tile);
    for (size_t set = 0; set < tile.sets; set++) {
        Surrogate part = sweep->model;
        part.centres += ((first + set) * whole.centres + row) * n;
        part.count = tile.centres;
        basis_set_surrogate(basis, set, &part);
        basis_set_points(basis, set, sweep->points + ((first + set) * whole.points + column) * n,
                         tile.points);
    }
    /* Differences keep the diagonal exact. */
    if (sweep->norms && column > row)
        basis_set_norms(basis, sweep->norms + row, tile.centres, sweep->norms + column, tile.points);
    if (!(whole.outputs ? basis_predict(basis, sweep->products) : basis_gram(basis))) return false;
    for (size_t i = 0; whole.outputs && i < tile.points; i++)
        for (size_t k = 0; k < whole.outputs; k++)
            sweep->out[(column + i) * whole.outputs + k] =
                basis_prediction(basis, 0, k)[i] +
                surrogate_tail(&sweep->model, k, sweep->points + (column + i) * n);
    for (size_t set = 0; !whole.outputs && set < tile.sets; set++)
        copy_gram(basis_gram_row(basis, set, 0), basis->shape.points, tile,
                  sweep->out + (first + set) * whole.centres * sweep->stride, sweep->stride, row, column);
    return true;
}

static void sweep_tiles(void *shared) {
    Sweep *sweep = shared;
    Basis basis;
    basis_open(&basis, &sweep->program, sweep->tile);
    bool going = stream_ok(&basis.stream);
    for (size_t first, count; going && queue_take(&sweep->queue, &first, &count);)
        for (size_t i = first; i < first + count && going; i++)
            going = sweep_tile(sweep, &basis, i);
    stream_close(&basis.stream);
}

void sweep_run(Sweep *sweep, Device *device) {
    BasisShape whole = sweep->whole, *tile = &sweep->tile;
    if (!device) return;
    device->lanes = device->narrow_lanes;
    if (!program_build(&sweep->program, device, basis_recipe(sweep->model.dimension))) return;
    size_t side = sides[device->kind], room = side * side;
    tile->points =
        min_size(whole.points, whole.outputs ? round_up(room / whole.centres + 1, RBF_LANES) : side);
    tile->centres = whole.outputs ? whole.centres : min_size(whole.centres, side);
    tile->sets =
        min_size(whole.sets,
                 room / (round_up(tile->points, RBF_LANES) * (tile->centres + sweep->model.dimension)) + 1);
    tile->outputs = whole.outputs;
    size_t down = divide_up(whole.centres, tile->centres),
           tiles = divide_up(whole.sets, tile->sets) * down * divide_up(whole.points, tile->points);
    /* Neighbouring tiles share pages, and two threads that first touch one together both clear it. */
    sweep->queue = (Queue){.total = tiles, .chunk = divide_up(down, divide_up(device->threads, 2))};
    device_drive(device, device->threads, &sweep->queue, sweep_tiles, sweep);
    program_free(&sweep->program);
}
