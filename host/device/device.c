/* The part of the device interface that both back ends share. */
#include "device/backend.h"

#include "kernel_list.h"

#include <math.h>
#include <string.h>

const KernelInfo kernel_table[] = {
#define X(name, shape) {#name, SHAPE_##shape},
    KERNEL_LIST(X)
#undef X
};

int kernel_named(const char *name) {
    int kernel = 0;
    while (kernel < KERNEL_COUNT && strcmp(kernel_table[kernel].name, name) != 0)
        kernel++;
    return kernel;
}

void device_close(Device *device) {
    if (device) device->backend->close(device);
}

void device_drive(Device *device, size_t threads, const Queue *queue, void (*work)(void *shared),
                  void *shared) {
    device->drivers = min_size(threads, divide_up(queue->total, queue->chunk));
    run_threads(device->drivers, work, shared);
    device->drivers = 0;
}

/* A second stream keeps a GPU busy while the host decides for the first. That is worth having only once each
 * is several times as wide as the 10,000 work-items that fill a chip, as launches narrow when runs end. */
enum { WIDE_LAUNCH = 49152 };

size_t device_streams(const Device *device, size_t slots) {
    return device->kind == DEVICE_GPU ? max_size(min_size(slots / WIDE_LAUNCH, device->threads), 1)
                                      : device->threads;
}

static size_t room_within(const Device *device, double memory, size_t reals, double cost) {
    /* The CPU back end stays in a core's cache. Through OpenCL a launch must be long enough to hide
     * its overhead, yet short enough for a display watchdog and for Ctrl-C. */
    static const struct {
        double bytes, additions;
    } limits[] = {[DEVICE_CPU] = {192e3, 1e7}, [DEVICE_OPENCL_CPU] = {1e6, 2e8}, [DEVICE_GPU] = {1e9, 1e10}};
    double room = fmin((double)device->largest_buffer, memory);
    double slots = fmin(fmin(limits[device->kind].bytes, room) / (double)(reals * sizeof(double)),
                        limits[device->kind].additions / (cost + 1));
    return max_size((size_t)slots / TILE, 1) * TILE;
}

size_t device_room(const Device *device, size_t reals, double cost) {
    return room_within(device, (double)device->memory / 2 / (double)device->threads, reals, cost);
}

size_t device_chunk(const Device *device, size_t total, size_t reals, double cost) {
    /* If the whole job fits, its streams need not each keep to an equal share of the memory. */
    double half = (double)device->memory / 2;
    size_t room = (double)total * (double)(reals * sizeof(double)) <= half
                      ? room_within(device, half, reals, cost)
                      : device_room(device, reals, cost);
    size_t chunks = round_up(divide_up(total, room), device_streams(device, total));
    size_t chunk = divide_up(total, max_size(chunks, 1));
    /* A few long runs are still worth spreading over the cores. */
    return round_up(max_size(chunk, 1), chunk < TILE && device->kind == DEVICE_CPU ? device->lanes : TILE);
}

bool program_is_cached(Device *device, ProgramRecipe recipe) {
    return !device->backend->is_cached || device->backend->is_cached(device, &recipe);
}

bool program_build(Program *program, Device *device, ProgramRecipe recipe) {
    *program = (Program){.device = device, .recipe = recipe};
    double start = seconds_now();
    Profile profile = device->profile;
    bool built = fault_free(device->fault) && device->backend->build(program);
    device->profile = profile;
    device->compile_seconds += seconds_now() - start;
    return built;
}

void program_free(Program *program) {
    if (program->device && program->device->backend->free_program)
        program->device->backend->free_program(program);
    *program = (Program){0};
}

void stream_open(Stream *stream, const Program *program, size_t threads) {
    *stream = (Stream){.device = program->device, .program = program, .threads = threads};
    stream->word[WORD_DIMENSION] = (uint32_t)program->recipe.dimension;
    stream->word[WORD_CONSTANTS] = (uint32_t)program->recipe.constant_count;
    stream->device->backend->open_stream(stream);
    const Graph *graph = program->recipe.routine ? program->recipe.routine->graph : NULL;
    if (!graph || !graph->table_size || stream->device->kind == DEVICE_CPU) return;
    double *tables = stream_reals(stream, BUFFER_TABLES, graph->table_size);
    if (stream_ok(stream)) memcpy(tables, graph->tables, graph->table_size * sizeof *tables);
    stream_upload(stream, BUFFER_TABLES, WHOLE_BUFFER);
}

void stream_close(Stream *stream) {
    if (stream->state && stream->device->backend->close_stream) stream->device->backend->close_stream(stream);
    pool_free(&stream->pool);
    *stream = (Stream){0};
}

bool stream_ok(Stream *stream) {
    return pool_check(&stream->pool, stream->device->fault) && fault_free(stream->device->fault);
}

/* A host size of 0 means that only kernels touch it. */
static void *make_buffer(Stream *stream, int index, size_t count, size_t host_size, size_t native_size) {
    const Backend *backend = stream->device->backend;
    Buffer *buffer = &stream->buffer[index];
    *buffer = (Buffer){.count = max_size(count, 1), .native_size = native_size};
    if (host_size && backend->pin && stream_ok(stream)) buffer->native = backend->pin(stream, buffer);
    if (!buffer->native && (host_size || !stream->device->over_bus))
        buffer->native = pool_take(&stream->pool, buffer->count, native_size);
    buffer->host =
        host_size > native_size ? pool_take(&stream->pool, buffer->count, host_size) : buffer->native;
    if (stream_ok(stream) && backend->allocate) backend->allocate(stream, buffer);
    return buffer->host;
}

static size_t real_size(const Stream *stream) {
    return stream->device->single ? sizeof(float) : sizeof(double);
}

double *stream_reals(Stream *stream, int buffer, size_t count) {
    return make_buffer(stream, buffer, count, sizeof(double), real_size(stream));
}

uint32_t *stream_words(Stream *stream, int buffer, size_t count) {
    return make_buffer(stream, buffer, count, sizeof(uint32_t), sizeof(uint32_t));
}

void stream_scratch(Stream *stream, int buffer, size_t count) {
    make_buffer(stream, buffer, count, 0, real_size(stream));
}

void stream_bytes(Stream *stream, int buffer, size_t count) {
    make_buffer(stream, buffer, count, 0, 1);
}

VECTORISED static void narrow(float *to, const double *from, size_t count) {
    for (size_t i = 0; i < count; i++)
        to[i] = (float)from[i];
}

VECTORISED static void widen(double *to, const float *from, size_t count) {
    for (size_t i = 0; i < count; i++)
        to[i] = from[i];
}

static double profile_start(const Stream *stream) {
    return stream->device->profile.wanted ? seconds_now() : 0;
}

/* No bytes means a launch. */
static void profile_end(Stream *stream, double start, size_t bytes) {
    Profile *profile = &stream->device->profile;
    if (!profile->wanted) return;
    if (stream->device->backend->finish) stream->device->backend->finish(stream);
    *(bytes ? &profile->transfers : &profile->kernels) += seconds_now() - start;
    profile->bytes += (double)bytes;
    profile->launches += !bytes;
}

void stream_send(Stream *stream, int index, size_t place, const void *bytes, size_t count) {
    if (!count || !stream_ok(stream)) return;
    EXPECTS(place + count <= stream->buffer[index].count * stream->buffer[index].native_size);
    double start = profile_start(stream);
    if (stream->device->backend->upload)
        stream->device->backend->upload(stream, &stream->buffer[index], place, bytes, count);
    profile_end(stream, start, count);
}

void stream_upload(Stream *stream, int index, size_t count) {
    Buffer *buffer = &stream->buffer[index];
    count = min_size(count, buffer->count);
    if (buffer->native != buffer->host && stream_ok(stream)) narrow(buffer->native, buffer->host, count);
    stream_send(stream, index, 0, buffer->native, count * buffer->native_size);
}

void stream_download_rows(Stream *stream, int index, size_t rows, size_t stride, size_t count) {
    /* A transfer's overhead is worth about this many elements. */
    enum { WORTH_SKIPPING = 8192 };
    Buffer *buffer = &stream->buffer[index];
    size_t size = buffer->native_size,
           pieces = stream->device->over_bus && count + WORTH_SKIPPING < stride ? rows : 1;
    size_t piece = pieces == rows ? count : (rows - 1) * stride + count;
    if (!count || !stream_ok(stream)) return;
    EXPECTS((rows - 1) * stride + count <= buffer->count);
    double start = profile_start(stream);
    for (size_t k = 0; stream->device->backend->download && k < pieces; k++)
        stream->device->backend->download(stream, buffer, k * stride * size, piece * size, k + 1 == pieces);
    for (size_t row = 0; buffer->native != buffer->host && row < rows; row++)
        widen((double *)buffer->host + row * stride, (float *)buffer->native + row * stride, count);
    profile_end(stream, start, pieces * piece * size);
}

void stream_download(Stream *stream, int index, size_t count) {
    stream_download_rows(stream, index, 1, 0, min_size(count, stream->buffer[index].count));
}

void stream_move_slots(Stream *stream, int index, size_t rows, const SlotMove *moves, size_t count) {
    if (!count) return;
    size_t group = device_group(stream->device), used = round_up(moves[count - 1].from + 1, group) * rows;
    stream_download(stream, index, used);
    double *data = stream->buffer[index].host;
    for (const SlotMove *move = moves; move < moves + count; move++) {
        const double *from = data + grouped(stream->device, move->from, rows);
        double *to = data + grouped(stream->device, move->to, rows);
        for (size_t row = 0; row < rows; row++)
            to[row * group] = from[row * group];
    }
    stream_upload(stream, index, used);
}

void stream_launch(Stream *stream, int kernel, size_t count) {
    stream->word[WORD_COUNT] = (uint32_t)count;
    if (kernel >= KERNEL_COUNT)
        fault_record(stream->device->fault, MANYMIN_DEVICE_FAILURE, "a kernel is missing from this build");
    if (!count || !stream_ok(stream)) return;
    double start = profile_start(stream);
    stream->device->backend->launch(stream, kernel, count);
    profile_end(stream, start, 0);
}

void stream_launch_user(Stream *stream, size_t count) {
    if (!count || !stream_ok(stream)) return;
    double start = profile_start(stream);
    stream->device->backend->launch_user(stream, count);
    profile_end(stream, start, 0);
}

bool stream_multiply(Stream *stream, const Product *product) {
    const Backend *backend = stream->device->backend;
    return backend->multiply && (!stream_ok(stream) || backend->multiply(stream, product));
}
