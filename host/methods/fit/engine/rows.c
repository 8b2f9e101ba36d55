/* The CPU back end reads the user's memory where it lies. An OpenCL device is sent the span of memory that
 * the curves lie in, straight from there: its driver copies through pinned memory, so a copy of ours would
 * only add to that. Values that are thinly spread are packed together first. */
#include "methods/fit/engine/rows.h"

#include <stdlib.h>
#include <string.h>

enum { ALIGNMENT = 64 };

size_t range_points(const Data *data, CurveRange range) {
    if (!data->offsets) return range.count * data->longest;
    if (range.step == 1) return data->offsets[range.first + range.count] - data->offsets[range.first];
    size_t points = 0;
    for (size_t k = 0; k < range.count; k++)
        points += curve_length(data, range.first + k * range.step);
    return points;
}

static bool is_shared(const Data *data, const DataColumn *column) {
    return !column->curve_stride && (!data->offsets || !column->point_stride);
}

static size_t packed_bytes(const Data *data, const DataColumn *column, size_t curves, size_t points) {
    if (is_shared(data, column)) return column->size * (column->point_stride ? data->longest : 1);
    return column->size * (column->point_stride ? points : curves);
}

void rows_open(ResidentRows *self, const Problem *model, Stream *stream, size_t curves, size_t points) {
    *self = (ResidentRows){model, stream, .range = {0}};
    size_t fields = model->column_count * COLUMN_FIELDS + (model->data->offsets ? 2 * curves : 0), bytes = 0;
    self->layout = (int64_t *)(void *)stream_words(stream, FIT_LAYOUT, 2 * fields);
    if (stream->device->kind == DEVICE_CPU) return;
    for (size_t k = 0; k < model->column_count; k++) {
        self->place[k] = bytes;
        bytes += round_up(
            SPARSEST * packed_bytes(model->data, &model->data->columns[model->columns[k]], curves, points) +
                1,
            ALIGNMENT);
    }
    stream_bytes(stream, FIT_ROWS, bytes);
    /* Its pages are touched only if something has to be packed. */
    self->packed = pool_take(&stream->pool, bytes, 1);
}

static void describe(int64_t *layout, const DataColumn *column, int64_t origin, ptrdiff_t across,
                     ptrdiff_t along) {
    bool aligned = ((uint64_t)origin | (uint64_t)across | (uint64_t)along) % column->size == 0;
    layout[COLUMN_ORIGIN] = origin;
    layout[COLUMN_CURVE_STRIDE] = across;
    layout[COLUMN_POINT_STRIDE] = along;
    layout[COLUMN_TYPE] = (int64_t)column->size |
                          (column->kind == 'f'   ? TYPE_FLOAT
                           : column->kind == 'i' ? TYPE_SIGNED
                                                 : 0) |
                          (column->swapped ? TYPE_SWAPPED : 0) | (aligned ? 0 : TYPE_UNALIGNED);
}

static char *pack_run(char *to, const char *from, ptrdiff_t stride, size_t count, size_t size) {
    if (stride == (ptrdiff_t)size) return count ? mempcpy(to, from, count * size) : to;
    for (size_t i = 0; i < count; i++)
        to = mempcpy(to, from + (ptrdiff_t)i * stride, size);
    return to;
}

/* Keeps the order in which the values lie, by curve or by point. */
static void send_packed(ResidentRows *self, size_t k, int64_t *layout) {
    const Data *data = self->model->data;
    const DataColumn *column = &data->columns[self->model->columns[k]];
    CurveRange range = self->range;
    ptrdiff_t across = column->curve_stride * (ptrdiff_t)range.step, along = column->point_stride,
              size = (ptrdiff_t)column->size;
    const char *first = column->bytes + (ptrdiff_t)range.first * column->curve_stride;
    char *start = self->packed + self->place[k], *to = start;
    bool by_point = !data->offsets && across && labs(across) < labs(along), shared = is_shared(data, column);
    for (size_t i = 0; by_point && i < data->longest; i++)
        to = pack_run(to, first + (ptrdiff_t)i * along, across, range.count, column->size);
    for (size_t c = 0; !by_point && c < (shared ? 1 : range.count); c++) {
        size_t curve = range.first + c * range.step;
        to = pack_run(
            to, first + (ptrdiff_t)c * across + (ptrdiff_t)(data->offsets ? data->offsets[curve] : 0) * along,
            along, along ? curve_length(data, curve) : 1, column->size);
    }
    stream_send(self->stream, FIT_ROWS, self->place[k], start, (size_t)(to - start));
    if (by_point)
        describe(layout, column, (int64_t)self->place[k], size, size * (ptrdiff_t)range.count);
    else
        describe(layout, column, (int64_t)self->place[k],
                 shared          ? 0
                 : !along        ? size
                 : data->offsets ? 0
                                 : size * (ptrdiff_t)data->longest,
                 along ? size : 0);
}

static void send_column(ResidentRows *self, size_t k, size_t points) {
    const Data *data = self->model->data;
    const DataColumn *column = &data->columns[self->model->columns[k]];
    int64_t *layout = self->layout + k * COLUMN_FIELDS;
    CurveRange range = self->range;
    ptrdiff_t across = column->curve_stride * (ptrdiff_t)range.step, along = column->point_stride;
    if (self->stream->device->kind == DEVICE_CPU) {
        describe(layout, column,
                 (int64_t)(uintptr_t)column->bytes + (ptrdiff_t)range.first * column->curve_stride, across,
                 along);
        return;
    }
    if (self->sent[k] || !points) return;
    self->sent[k] = is_shared(data, column);
    ptrdiff_t last_curve = across * (ptrdiff_t)(range.count - 1),
              last_point = along * (ptrdiff_t)((data->offsets ? points : data->longest) - 1);
    ptrdiff_t below = (last_curve < 0 ? -last_curve : 0) + (last_point < 0 ? -last_point : 0);
    size_t span = (size_t)(labs(last_curve) + labs(last_point)) + column->size;
    if (span > SPARSEST * packed_bytes(data, column, range.count, points) ||
        (data->offsets && along && (across || range.step > 1))) {
        send_packed(self, k, layout);
        return;
    }
    const char *first = column->bytes + (ptrdiff_t)range.first * column->curve_stride +
                        (ptrdiff_t)(data->offsets ? data->offsets[range.first] : 0) * along;
    stream_send(self->stream, FIT_ROWS, self->place[k], first - below, span);
    describe(layout, column, (int64_t)self->place[k] + below, across, along);
}

void rows_load(ResidentRows *self, CurveRange range) {
    const Problem *model = self->model;
    const Data *data = model->data;
    self->range = range;
    if (!stream_ok(self->stream)) return;
    for (size_t k = 0; k < model->column_count; k++)
        send_column(self, k, range_points(data, range));
    int64_t *place = self->layout + model->column_count * COLUMN_FIELDS;
    for (size_t c = 0, sent = 0; data->offsets && c < range.count; c++) {
        size_t curve = range.first + c * range.step;
        *place++ = (int64_t)(self->stream->device->kind == DEVICE_CPU ? data->offsets[curve] : sent);
        *place++ = (int64_t)curve_length(data, curve);
        sent += curve_length(data, curve);
    }
    stream_upload(self->stream, FIT_LAYOUT, 2 * (size_t)(place - self->layout));
}
