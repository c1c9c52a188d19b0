/* Text, and files that are either whole or absent. */
#include "run/output/files.h"
#include <fcntl.h>
#include <unistd.h>

Path PathFormat(const char *format, ...)
{
  Path path;
  va_list arguments;

  va_start(arguments, format);
  (void)vsnprintf(path.text, sizeof(path.text), format, arguments);
  va_end(arguments);
  return path;
}

bool FileExists(const char *folder, const char *name)
{
  return access(PathFormat("%s/%s", folder, name).text, F_OK) == 0;
}

static bool BufferReserve(Buffer *text, size_t extra)
{
  if (!text->failed && text->length + extra >= text->capacity) {
    const size_t capacity = 2 * (text->length + extra) + 256;
    char *grown = realloc(text->data, capacity);
    if (grown) {
      text->data = grown;
      text->capacity = capacity;
    } else text->failed = true;
  }
  return !text->failed;
}

void BufferAdd(Buffer *text, const char *format, ...)
{
  va_list arguments;

  for (size_t length = 0; BufferReserve(text, length);) {
    va_start(arguments, format);
    length = (size_t)vsnprintf(text->data + text->length, text->capacity - text->length, format, arguments);
    va_end(arguments);
    if (text->length + length >= text->capacity) continue;
    text->length += length;
    return;
  }
}

void BufferAddBytes(Buffer *text, const char *bytes, size_t length)
{
  if (length == 0 || !BufferReserve(text, length)) return;
  memcpy(text->data + text->length, bytes, length);
  BufferCut(text, text->length + length);
}

void BufferAddNumber(Buffer *text, double value, const char *missing)
{
  char number[32];

  for (int digits = DBL_DIG; digits <= DBL_DECIMAL_DIG; digits++) {
    (void)snprintf(number, sizeof(number), "%.*g", digits, value);
    if (strtod(number, NULL) == value) break;
  }
  BufferAdd(text, "%s", isfinite(value) ? number : missing);
}

void BufferCut(Buffer *text, size_t length)
{
  text->length = length;
  if (text->data) text->data[length] = '\0';
}

void BufferFree(Buffer *text)
{
  free(text->data);
  *text = (Buffer){0};
}

PetscErrorCode FileRead(const char *folder, const char *name, Buffer *text)
{
  enum { CHUNK = 65536 };
  const Path path = PathFormat("%s/%s", folder, name);
  const int descriptor = open(path.text, O_RDONLY | O_CLOEXEC);
  ssize_t got = -1;

  if (descriptor < 0 && errno == ENOENT) return PETSC_SUCCESS;
  while (descriptor >= 0 && BufferReserve(text, CHUNK)) {
    got = read(descriptor, text->data + text->length, CHUNK);
    if (got <= 0) break;
    text->length += (size_t)got;
  }
  const int cause = errno;
  if (descriptor >= 0) (void)close(descriptor);
  BufferCut(text, text->length);
  RunCheck(got == 0, "cannot read %s: %s", path.text, strerror(cause));
  return PETSC_SUCCESS;
}

bool WriteFully(int descriptor, const char *data, size_t length)
{
  while (length > 0) {
    const ssize_t written = write(descriptor, data, length);
    if (written < 0 && errno != EINTR) return false;
    if (written > 0) {
      data += written;
      length -= (size_t)written;
    }
  }
  return true;
}

static bool FileSynchronise(const char *path)
{
  const int descriptor = open(path, O_RDONLY | O_CLOEXEC);

  if (descriptor < 0) return false;
  const bool done = fsync(descriptor) == 0 || errno == EINVAL; /* EINVAL: the file system has no such thing */
  return close(descriptor) == 0 && done;
}

PetscErrorCode FileCommit(const char *folder, const char *name, bool durable)
{
  const Path path = PathFormat("%s/%s", folder, name), draft = PathFormat("%s" DRAFT_SUFFIX, path.text);

  WriteCheck(!durable || FileSynchronise(draft.text), path.text);
  WriteCheck(rename(draft.text, path.text) == 0, path.text);
  WriteCheck(!durable || FileSynchronise(folder), path.text);
  return PETSC_SUCCESS;
}

PetscErrorCode FileReplace(const char *folder, const char *name, const Buffer *text)
{
  const Path path = PathFormat("%s/%s", folder, name), draft = PathFormat("%s" DRAFT_SUFFIX, path.text);

  RunCheck(!text->failed, "out of memory while writing %s", path.text);
  const int descriptor = open(draft.text, O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC, 0666);
  WriteCheck(descriptor >= 0, path.text);
  const bool written = WriteFully(descriptor, text->data, text->length);
  const bool whole = close(descriptor) == 0 && written;
  const int cause = errno;
  if (!whole) (void)unlink(draft.text);
  errno = cause;
  WriteCheck(whole, path.text);
  return FileCommit(folder, name, false);
}

PetscErrorCode FileAppend(int descriptor, const char *path, const Buffer *text)
{
  const off_t end = lseek(descriptor, 0, SEEK_END);
  const bool written = !text->failed && WriteFully(descriptor, text->data, text->length);
  const int cause = errno;

  if (!written && ftruncate(descriptor, end) == 0) errno = cause;
  WriteCheck(written, path);
  return PETSC_SUCCESS;
}
