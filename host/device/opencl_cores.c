/* Gives each host thread a core of a CPU device. */
#include "device/opencl.h"

/* A device that cannot be divided is used whole. */
void cores_open(OpenclDevice *device) {
    static const cl_device_partition_property singly[] = {CL_DEVICE_PARTITION_EQUALLY, 1, 0};
    Cores *cores = &device->cores;
    pthread_mutex_init(&cores->lock, NULL);
    if (device->device.kind != DEVICE_OPENCL_CPU || !device->shares_memory ||
        clCreateSubDevices(device->id, singly, MOST_THREADS, cores->ids, &cores->count) != CL_SUCCESS)
        cores->count = 0;
}

void cores_close(Cores *cores) {
    while (cores->count)
        clReleaseDevice(cores->ids[--cores->count]);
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
