/* The output folder: choosing it, and keeping earlier results safe. */
#include "run/output/folder.h"
#include <dirent.h>
#include <fcntl.h>
#include <fnmatch.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

/* Room is left for the files' names. Open MPI's MPI-IO overruns a buffer of 256 bytes on a longer path. */
enum { LONGEST_PATH = PETSC_MAX_PATH_LEN - 64, LONGEST_PARALLEL_PATH = 200 };

static bool HoldsFiles(const char *folder)
{
  DIR *listing = opendir(folder);
  bool found = false;

  for (const struct dirent *entry; listing && !found && (entry = readdir(listing));)
    found = strcmp(entry->d_name, ".") != 0 && strcmp(entry->d_name, "..") != 0;
  if (listing) (void)closedir(listing);
  return found;
}

PetscErrorCode FolderCheck(const OutputSpec *spec, int ranks)
{
  const char *folder = spec->restart ? spec->restart : spec->directory;
  const char *option = spec->restart ? "-restart" : "-output_dir";
  struct stat status;

  const int longest = ranks > 1 ? LONGEST_PARALLEL_PATH : LONGEST_PATH;
  InputCheck(!spec->enabled || strlen(folder ? folder : spec->case_name) <= (size_t)longest,
             "%s: the folder's path is over the limit of %d bytes; give a relative path, or a link to it", option,
             longest);
  if (!folder || !spec->enabled || stat(folder, &status) != 0) return PETSC_SUCCESS;
  InputCheck(S_ISDIR(status.st_mode), "%s: %s is a file; name a folder", option, folder);
  InputCheck(access(folder, W_OK | X_OK) == 0, "%s: cannot write in %s: %s", option, folder, strerror(errno));
  InputCheck(
      spec->restart || spec->overwrite || !HoldsFiles(folder),
      "-output_dir: %s already holds files; choose another folder, or add -overwrite to replace the results there%s",
      folder, FileExists(folder, CHECKPOINT_FILE) ? ", or use -restart to go on from them" : "");
  return PETSC_SUCCESS;
}

static void MakeParents(Path path)
{
  for (char *slash = strchr(path.text, '/'); slash; slash = strchr(slash + 1, '/')) {
    *slash = '\0';
    (void)mkdir(path.text, 0777);
    *slash = '/';
  }
}

PetscErrorCode FolderClaim(const OutputSpec *spec, int ranks, Path *folder, int *lock)
{
  const char *named = spec->restart ? spec->restart : spec->directory;

  if (named) {
    *folder = PathFormat("%s", named);
    MakeParents(*folder);
  } else *folder = PathFormat("%s.out", spec->case_name);
  bool made = mkdir(folder->text, 0777) == 0;
  for (int number = 1; !made && errno == EEXIST && !named && !spec->overwrite; number++) {
    *folder = PathFormat("%s.out.%d", spec->case_name, number);
    made = mkdir(folder->text, 0777) == 0;
  }
  if (made || errno == EEXIST) *lock = open(folder->text, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
  InputCheck(*lock >= 0, "cannot make the folder %s: %s; choose another with -output_dir", folder->text,
             strerror(errno));
  /* A file system without locks fails in some other way, and is used unguarded. */
  InputCheck(flock(*lock, LOCK_EX | LOCK_NB) == 0 || errno != EWOULDBLOCK,
             "another run is writing in %s; wait for it to end, or choose another folder", folder->text);
  return FolderCheck(spec, ranks);
}

/* The step of a frame's file, or -1 for any other name. */
static long long FrameStep(const char *name)
{
  char *end;

  if (fnmatch(FRAME_PREFIX "[0-9][0-9][0-9][0-9][0-9][0-9]*", name, 0) != 0) return -1;
  const long long step = strtoll(name + strlen(FRAME_PREFIX), &end, 10);
  return strcmp(end, ".h5") == 0 ? step : -1;
}

static bool IsStale(const char *name, PetscInt step)
{
  static const char *const patterns[] = {
      CASE_FILE,  CHECKPOINT_FILE, HISTORY_FILE, "history_to_step_[0-9]*.csv", BODIES_FILE, "bodies_to_step_[0-9]*.csv",
      "bulk.xmf", "boundary.xmf",  "grid.xmf"};
  Path stem = PathFormat("%s", name);
  char *draft = strstr(stem.text, DRAFT_SUFFIX); /* MPI-IO names its lock files after the draft */

  if (draft) {
    *draft = '\0';
    step = -1;
  }
  for (size_t k = 0; step < 0 && k < PETSC_STATIC_ARRAY_LENGTH(patterns); k++)
    if (fnmatch(patterns[k], stem.text, 0) == 0) return true;
  return FrameStep(stem.text) > step || strcmp(stem.text, SUMMARY_FILE) == 0;
}

PetscErrorCode FolderClear(const char *folder, PetscInt step)
{
  int cause = 0;

  /* Frames go last, so that a kill in between leaves no series that lists a missing file. */
  for (int frames = 0; frames < 2; frames++) {
    DIR *listing = opendir(folder);
    WriteCheck(listing, folder);
    for (const struct dirent *entry; (entry = readdir(listing));) {
      if ((FrameStep(entry->d_name) >= 0) != frames || !IsStale(entry->d_name, step)) continue;
      if (unlinkat(dirfd(listing), entry->d_name, 0) != 0) cause = errno;
    }
    (void)closedir(listing);
  }
  RunCheck(!cause, "cannot remove earlier results from %s: %s", folder, strerror(cause));
  return PETSC_SUCCESS;
}

bool FolderIsSame(const char *one, const char *other)
{
  struct stat a, b;

  return stat(one, &a) == 0 && stat(other, &b) == 0 && a.st_dev == b.st_dev && a.st_ino == b.st_ino;
}
