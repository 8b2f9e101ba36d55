#include "methods/fit/points.h"

#include "base/four.h"

#include <string.h>

void points_open(Points *points, const Problem *model, Pool *pool) {
    *points = (Points){.model = model,
                       .room = POOL_ARRAY(pool, double, (model->data->column_count + 2) * SEGMENT),
                       .nodes = POOL_ARRAY(pool, double, model->formula.graph.node_count)};
}

static double half_value(uint16_t bits) {
    int exponent = bits >> 10 & 31, fraction = bits & 1023;
    double size = exponent == 31 ? NAN
                  : exponent     ? ldexp(1024 + fraction, exponent - 25)
                                 : ldexp(fraction, -24);
    return bits >> 15 ? -size : size;
}

#define CONVERT(letter, type, value)                                                                         \
    for (size_t i = 0; column->kind == (letter) && column->size == sizeof(type) && i < count; i++) {         \
        type item;                                                                                           \
        memcpy(&item, from + (ptrdiff_t)i * stride, sizeof item);                                            \
        to[i] = value(item);                                                                                 \
    }

static void convert(const DataColumn *column, const char *from, size_t count, double *to) {
    ptrdiff_t stride = column->point_stride;
    char turned[SEGMENT * sizeof(double)];
    if (column->swapped) {
        for (size_t i = 0; i < count; i++)
            for (size_t b = 0; b < column->size; b++)
                turned[(i + 1) * column->size - 1 - b] = from[(ptrdiff_t)i * stride + (ptrdiff_t)b];
        from = turned;
        stride = (ptrdiff_t)column->size;
    }
    /* clang-format off */
    CONVERT('f', double, (double)) CONVERT('f', float, (double)) CONVERT('f', uint16_t, half_value)
    CONVERT('i', int8_t, (double)) CONVERT('i', int16_t, (double)) CONVERT('i', int32_t, (double))
    CONVERT('i', int64_t, (double)) CONVERT('u', uint8_t, (double)) CONVERT('u', uint16_t, (double))
    CONVERT('u', uint32_t, (double)) CONVERT('u', uint64_t, (double))
    /* clang-format on */
}

/* Evenly spread, but jittered, so that a periodic signal is not aliased. */
static size_t sampled_point(size_t i, size_t length) {
    size_t low = i * length / SAMPLE, high = (i + 1) * length / SAMPLE;
    return low + (size_t)(hash_bytes(HASH_START, &i, sizeof i) >> 20) % (high - low);
}

static const double *read_column(Points *points, size_t index, size_t curve, size_t first, bool sampled) {
    const Data *data = points->model->data;
    const DataColumn *column = &data->columns[index];
    double *room = points->room + index * SEGMENT;
    const char *start = column->bytes + (ptrdiff_t)curve * column->curve_stride +
                        (ptrdiff_t)(data->offsets ? data->offsets[curve] : 0) * column->point_stride;
    for (size_t i = 0; sampled && i < points->count; i++)
        convert(column,
                start + (ptrdiff_t)sampled_point(first + i, curve_length(data, curve)) * column->point_stride,
                1, room + i);
    if (sampled) return room;
    start += (ptrdiff_t)first * column->point_stride;
    /* The curves that come next are wanted before memory would deliver them unasked. */
    for (size_t byte = 0; !first && curve + 4 < data->curves && column->curve_stride >= 64 &&
                          byte < min_size((size_t)column->curve_stride, 1024);
         byte += 64)
        __builtin_prefetch(start + 4 * column->curve_stride + byte);
    if (column->kind == 'f' && column->size == sizeof(double) && column->point_stride == sizeof(double) &&
        !column->swapped && (uintptr_t)start % sizeof(double) == 0)
        return (const double *)(const void *)start;
    convert(column, start, points->count, room);
    return room;
}

static const double *compute(Points *points, int node, double *room) {
    const Problem *model = points->model;
    const Graph *graph = &model->formula.graph;
    if (graph->nodes[node].op == OP_COLUMN) return points->raw[graph->nodes[node].place];
    double row[MOST_COLUMNS];
    for (size_t i = 0; i < points->count; i++) {
        for (size_t c = 0; c < model->data->column_count; c++)
            row[c] = model->formula.column_used[c] ? points->raw[c][i] : NAN;
        graph_values(graph, node, NULL, row, points->nodes);
        room[i] = points->nodes[node];
    }
    return room;
}

void points_read(Points *points, size_t curve, size_t segment, bool sampled) {
    const Problem *model = points->model;
    size_t length = curve_length(model->data, curve), columns = model->data->column_count;
    sampled &= length > SAMPLE;
    points->count = min_size((sampled ? SAMPLE : length) - segment * SEGMENT, SEGMENT);
    for (size_t c = 0; c < columns; c++)
        if (model->formula.column_used[c])
            points->raw[c] = read_column(points, c, curve, segment * SEGMENT, sampled);
    for (size_t k = 0; k < model->predictor_count; k++)
        points->packed[k] = points->raw[model->predictors[k]];
    double *response = points->room + columns * SEGMENT, *weight = response + SEGMENT;
    points->packed[model->predictor_count] = compute(points, model->formula.response, response);
    if (model->sigma == NO_NODE) return;
    const double *sigma = compute(points, model->sigma, weight);
    for (size_t i = 0; i < points->count; i++)
        weight[i] = sigma[i] > 0 && sigma[i] < INFINITY ? 1 / sigma[i] : NAN;
    points->packed[model->predictor_count + 1] = weight;
}

VECTORISED static bool all_finite(const double *values, size_t count) {
    uint64_t carries = 0;
    for (size_t i = 0; i < count; i++) {
        uint64_t bits = 0;
        memcpy(&bits, values + i, sizeof bits);
        carries |= (bits & UINT64_C(0x7ff) << 52) + (UINT64_C(1) << 52);
    }
    return !(carries >> 63);
}

void points_load(Points *points, size_t curve, size_t segment, bool sampled) {
    const Problem *model = points->model;
    points_read(points, curve, segment, sampled);
    points->whole = true;
    for (size_t k = 0; k < model->packed_count; k++)
        points->whole &= all_finite(points->packed[k], points->count);
    if (points->whole) return;
    size_t usable[SEGMENT], count = 0;
    for (size_t i = 0; i < points->count; i++) {
        bool finite = true;
        for (size_t k = 0; k < model->packed_count; k++)
            finite &= isfinite(points->packed[k][i]);
        if (finite) usable[count++] = i;
    }
    /* The response goes first, as it may share its array with a predictor. */
    for (size_t k = model->packed_count; k-- > 0;) {
        size_t place = k < model->predictor_count ? model->predictors[k]
                                                  : model->data->column_count + k - model->predictor_count;
        double *room = points->room + place * SEGMENT;
        for (size_t i = 0; i < count; i++)
            room[i] = points->packed[k][usable[i]];
        points->packed[k] = room;
    }
    points->count = count;
}

double points_predict(Points *points, size_t i, const double *parameters) {
    const Problem *model = points->model;
    double row[MOST_COLUMNS] = {0};
    for (size_t k = 0; k < model->predictor_count; k++)
        row[model->predictors[k]] = points->packed[k][i];
    graph_values(&model->formula.graph, model->value, parameters, row, points->nodes);
    return points->nodes[model->value];
}

/* About the first value, in four running sums, whose order is the same on every machine. */
VECTORISED static Moments moments_of(const double *values, const double *weight, size_t count) {
    Four sums = {0}, squares = {0};
    size_t quick = weight ? 0 : count / 4 * 4;
    for (size_t i = 0; i < quick; i += 4) {
        Four offsets = FOUR_AT(values + i) - values[0];
        sums += offsets;
        squares += offsets * offsets;
    }
    double total = (double)quick, sum = sums[0] + sums[1] + sums[2] + sums[3],
           square = squares[0] + squares[1] + squares[2] + squares[3];
    for (size_t i = quick; i < count; i++) {
        double share = weight ? weight[i] * weight[i] : 1, offset = values[i] - values[0];
        total += share;
        sum += share * offset;
        square += share * offset * offset;
    }
    return (Moments){total, values[0] + sum / total, square - sum * (sum / total)};
}

Moments points_moments(const Points *points) {
    return points->count ? moments_of(points_response(points), points_weight(points), points->count)
                         : (Moments){0};
}

void moments_merge(Moments *moments, Moments more) {
    if (moments->weight == 0 || more.weight == 0) {
        if (more.weight > 0) *moments = more;
        return;
    }
    double shift = more.mean - moments->mean, part = more.weight / (moments->weight + more.weight);
    moments->squares += more.squares + shift * shift * moments->weight * part;
    moments->mean += shift * part;
    moments->weight += more.weight;
}
