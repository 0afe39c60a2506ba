// Holds files open as a running Windows program does, until its standard input ends.
//
//   hold HOW FILE [HOW FILE]...
//
// exclusive  shares nothing
// shared     writes, and shares reading
// locked     shares reading and writing, and locks every byte
// mapped     writes through a mapped view, and shares reading
// owner      shares everything; appends a byte, and deletes the file

#include <stdio.h>
#include <string.h>
#include <windows.h>

static BOOL hold(const char *how, const char *path) {
  DWORD access = GENERIC_READ | GENERIC_WRITE;
  DWORD share = FILE_SHARE_READ;
  if (!strcmp(how, "exclusive")) share = 0;
  if (!strcmp(how, "locked")) share |= FILE_SHARE_WRITE;
  if (!strcmp(how, "owner")) share |= FILE_SHARE_WRITE | FILE_SHARE_DELETE;
  HANDLE file = CreateFileA(path, access, share, NULL, OPEN_EXISTING, 0, NULL);
  if (file == INVALID_HANDLE_VALUE) return FALSE;

  if (!strcmp(how, "locked")) return LockFile(file, 0, 0, MAXDWORD, MAXDWORD);
  if (!strcmp(how, "mapped")) {
    HANDLE mapping = CreateFileMappingA(file, NULL, PAGE_READWRITE, 0, 0, NULL);
    return mapping && MapViewOfFile(mapping, FILE_MAP_WRITE, 0, 0, 0);
  }
  if (!strcmp(how, "owner")) {
    DWORD written;
    SetFilePointer(file, 0, NULL, FILE_END);
    return WriteFile(file, "", 1, &written, NULL) && DeleteFileA(path);
  }
  return TRUE;
}

int main(int count, char **words) {
  for (int at = 1; at + 1 < count; at += 2) {
    if (!hold(words[at], words[at + 1])) {
      printf("%s: error %lu\n", words[at + 1], GetLastError());
      return 1;
    }
  }
  puts("held");
  fflush(stdout);
  while (getchar() != EOF) {
  }
  return 0;
}
