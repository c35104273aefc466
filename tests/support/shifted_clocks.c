/* For LD_PRELOAD. The file that $CLOCK_SHIFTS names holds the seconds to add to the wall clock, and to the time since boot. */
#define _GNU_SOURCE
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/syscall.h>
#include <sys/time.h>
#include <time.h>
#include <unistd.h>

int clock_gettime(clockid_t clock, struct timespec *now) {
  long wall = 0, boot = 0;
  char text[64] = "";
  const int status = (int)syscall(SYS_clock_gettime, clock, now);
  if (clock != CLOCK_REALTIME && clock != CLOCK_BOOTTIME) return status;
  const int file = open(getenv("CLOCK_SHIFTS"), O_RDONLY | O_CLOEXEC);
  if (file >= 0 && read(file, text, sizeof text - 1) > 0) sscanf(text, "%ld %ld", &wall, &boot);
  if (file >= 0) close(file);
  now->tv_sec += clock == CLOCK_REALTIME ? wall : boot;
  return status;
}

int gettimeofday(struct timeval *now, void *zone) {
  struct timespec precise;
  (void)zone;
  clock_gettime(CLOCK_REALTIME, &precise);
  *now = (struct timeval){precise.tv_sec, precise.tv_nsec / 1000};
  return 0;
}

time_t time(time_t *copy) {
  struct timeval now;
  gettimeofday(&now, NULL);
  if (copy != NULL) *copy = now.tv_sec;
  return now.tv_sec;
}
