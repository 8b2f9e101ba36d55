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

size_t device_chunk(const Device *device, size_t total, size_t reals, double cost) {
    /* The CPU back end stays in a core's cache. Through OpenCL a launch must be long enough to hide
     * its overhead, yet short enough for a display watchdog and for Ctrl-C. */
    static const struct {
        double bytes, additions;
    } limits[] = {[DEVICE_CPU] = {192e3, 1e7}, [DEVICE_OPENCL_CPU] = {4e6, 2e8}, [DEVICE_GPU] = {256e6, 2e9}};
    double room = fmin((double)device->largest_buffer, (double)device->memory / 2 / (double)device->threads);
    double slots = fmin(fmin(limits[device->kind].bytes, room) / (double)(reals * sizeof(double)),
                        limits[device->kind].additions / (cost + 1));
    size_t chunks = round_up(divide_up(total, max_size((size_t)slots / TILE, 1) * TILE), device->threads);
    size_t chunk = divide_up(total, max_size(chunks, 1));
    /* A few long runs are still worth spreading over the cores. */
    return round_up(max_size(chunk, 1), chunk < TILE && device->kind == DEVICE_CPU ? device->lanes : TILE);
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
}

void stream_close(Stream *stream) {
    if (stream->state && stream->device->backend->close_stream) stream->device->backend->close_stream(stream);
    pool_free(&stream->pool);
    *stream = (Stream){0};
}

bool stream_ok(Stream *stream) {
    return pool_check(&stream->pool, stream->device->fault) && fault_free(stream->device->fault);
}

static void *make_buffer(Stream *stream, int index, size_t count, size_t host_size, size_t native_size) {
    Buffer *buffer = &stream->buffer[index];
    count = max_size(count, 1);
    *buffer = (Buffer){
        .host = pool_take(&stream->pool, count, host_size), .count = count, .native_size = native_size};
    buffer->native = host_size == native_size ? buffer->host : pool_take(&stream->pool, count, native_size);
    if (stream_ok(stream) && stream->device->backend->allocate)
        stream->device->backend->allocate(stream, buffer);
    return buffer->host;
}

double *stream_reals(Stream *stream, int buffer, size_t count) {
    return make_buffer(stream, buffer, count, sizeof(double),
                       stream->device->single ? sizeof(float) : sizeof(double));
}

uint32_t *stream_words(Stream *stream, int buffer, size_t count) {
    return make_buffer(stream, buffer, count, sizeof(uint32_t), sizeof(uint32_t));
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

void stream_upload(Stream *stream, int index, size_t count) {
    Buffer *buffer = &stream->buffer[index];
    count = min_size(count, buffer->count);
    if (!count || !stream_ok(stream)) return;
    double start = profile_start(stream);
    if (buffer->native != buffer->host) narrow(buffer->native, buffer->host, count);
    if (stream->device->backend->upload)
        stream->device->backend->upload(stream, buffer, count * buffer->native_size);
    profile_end(stream, start, count * buffer->native_size);
}

void stream_download(Stream *stream, int index, size_t count) {
    Buffer *buffer = &stream->buffer[index];
    count = min_size(count, buffer->count);
    if (!count || !stream_ok(stream)) return;
    double start = profile_start(stream);
    if (stream->device->backend->download)
        stream->device->backend->download(stream, buffer, count * buffer->native_size);
    if (buffer->native != buffer->host) widen(buffer->host, buffer->native, count);
    profile_end(stream, start, count * buffer->native_size);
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
