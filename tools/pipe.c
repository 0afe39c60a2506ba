// Runs a command with a Windows pipe, which Wine's cmd would replace by a file.
//
//   pipe from FILE COMMAND   writes FILE to the command's standard input
//   pipe closed COMMAND      closes the command's standard output after one byte

#include <stdio.h>
#include <string.h>
#include <windows.h>

int main(int count, char **words) {
  if (count < 3) return 99;
  BOOL feeds = !strcmp(words[1], "from");
  HANDLE reader, writer;
  if (!CreatePipe(&reader, &writer, NULL, 0)) return 99;
  HANDLE ours = feeds ? writer : reader;
  HANDLE theirs = feeds ? reader : writer;
  SetHandleInformation(theirs, HANDLE_FLAG_INHERIT, HANDLE_FLAG_INHERIT);

  STARTUPINFOA start = {.cb = sizeof start, .dwFlags = STARTF_USESTDHANDLES};
  start.hStdInput = feeds ? theirs : GetStdHandle(STD_INPUT_HANDLE);
  start.hStdOutput = feeds ? GetStdHandle(STD_OUTPUT_HANDLE) : theirs;
  start.hStdError = GetStdHandle(STD_ERROR_HANDLE);
  PROCESS_INFORMATION child;
  if (!CreateProcessA(NULL, words[count - 1], NULL, NULL, TRUE, 0, NULL, NULL, &start, &child)) return 99;
  CloseHandle(theirs);

  char buffer[1000];
  DWORD done;
  if (feeds) {
    FILE *file = fopen(words[2], "rb");
    if (!file) return 99;
    size_t length;
    while ((length = fread(buffer, 1, sizeof buffer, file)) && WriteFile(ours, buffer, length, &done, NULL)) {
    }
  } else {
    ReadFile(ours, buffer, 1, &done, NULL);
  }
  CloseHandle(ours);

  DWORD code;
  WaitForSingleObject(child.hProcess, INFINITE);
  return GetExitCodeProcess(child.hProcess, &code) ? (int)code : 99;
}
