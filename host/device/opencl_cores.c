/* Gives each host thread a core of a CPU device. */
#include "device/opencl.h"

#include <string.h>

/* Sub-devices are made once and last as long as the process, like their parents: PoCL's threads still
 * read one after its last queue has finished and been released. */
static void divide(cl_device_id whole, Cores *cores) {
    static const cl_device_partition_property singly[] = {CL_DEVICE_PARTITION_EQUALLY, 1, 0};
    static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
    static struct {
        cl_device_id whole, parts[MOST_THREADS];
        cl_uint count;
    } divided[MOST_DEVICES];
    pthread_mutex_lock(&lock);
    size_t k = 0;
    while (k < MOST_DEVICES && divided[k].whole && divided[k].whole != whole)
        k++;
    if (k < MOST_DEVICES &&
        (divided[k].whole || clCreateSubDevices(whole, singly, MOST_THREADS, divided[k].parts,
                                                &divided[k].count) == CL_SUCCESS)) {
        divided[k].whole = whole;
        cores->count = divided[k].count;
        memcpy(cores->ids, divided[k].parts, sizeof cores->ids);
    }
    pthread_mutex_unlock(&lock);
}

/* A device that cannot be divided is used whole. */
void cores_open(OpenclDevice *device) {
    pthread_mutex_init(&device->cores.lock, NULL);
    if (device->device.kind == DEVICE_OPENCL_CPU && !device->device.over_bus)
        divide(device->id, &device->cores);
}

cl_device_id cores_take(OpenclDevice *device) {
    Cores *cores = &device->cores;
    if (!cores->count || device->device.drivers < cores->count) return device->id;
    pthread_mutex_lock(&cores->lock);
    size_t chosen = 0;
    for (size_t k = 0; k < cores->count; k++) {
        bool own = cores->streams[k] && pthread_equal(cores->owners[k], pthread_self());
        if (own || cores->streams[k] < cores->streams[chosen]) chosen = k;
        if (own) break;
    }
    cores->owners[chosen] = pthread_self();
    cores->streams[chosen]++;
    pthread_mutex_unlock(&cores->lock);
    return cores->ids[chosen];
}

void cores_give_back(Cores *cores, cl_device_id id) {
    pthread_mutex_lock(&cores->lock);
    for (size_t k = 0; k < cores->count; k++)
        cores->streams[k] -= cores->ids[k] == id;
    pthread_mutex_unlock(&cores->lock);
}
