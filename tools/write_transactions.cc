// The real RocksDB as a writer of two-phase transactions, and as their judge.
//   g++ -std=c++20 -o write_transactions write_transactions.cc -lrocksdb
//
//   write_transactions write DIR         one log: commits out of order, a rollback, and one left prepared
//   write_transactions random DIR SEED   many of each, with names, keys and values of any bytes
//   write_transactions flushing DIR SEED the same with flushes, so that commits lie in later logs than their prepares
//   write_transactions prepared DIR SEED as `random`, under the write-prepared policy
//   write_transactions scan DIR          `default KEYHEX VALUEHEX` for each live key, after recovery; changes DIR
#include <rocksdb/utilities/transaction_db.h>
#include <unistd.h>

#include <cstdio>

#include "any_bytes.h"

using namespace rocksdb;

static void Check(const Status& status) {
  if (status.ok()) return;
  fprintf(stderr, "%s\n", status.ToString().c_str());
  _exit(1);
}

static Transaction* Prepare(TransactionDB* db, const std::string& name) {
  Transaction* transaction = db->BeginTransaction({});
  Check(transaction->SetName(name));
  Check(transaction->Put(name + ":1", "one"));
  Check(transaction->Put(name + ":2", "two"));
  transaction->PutLogData("log data");
  Check(transaction->Prepare());
  return transaction;
}

static void Write(TransactionDB* db) {
  Check(db->Put({}, "before", "plain"));
  Transaction* early = Prepare(db, "early");
  Transaction* undone = Prepare(db, "undone");
  Prepare(db, "open");
  Transaction* late = Prepare(db, "late");
  Check(db->Put({}, "between", "plain"));
  Check(late->Commit());
  Check(undone->Rollback());
  Check(early->Commit());
  Check(db->Delete({}, "late:2"));
  Check(db->SyncWAL());
}

static void WriteRandom(TransactionDB* db, uint64_t seed, bool flushes) {
  std::mt19937_64 random(seed);
  AnyBytes any(seed);
  std::vector<std::string> keys = any.Keys(200);
  std::vector<Transaction*> prepared;
  TransactionOptions no_waiting;
  no_waiting.lock_timeout = 0;
  for (int number = 0; number < 400; number++) {
    Transaction* transaction = db->BeginTransaction({}, no_waiting);
    Check(transaction->SetName(any.Value().substr(0, 40) + ":" + std::to_string(number)));
    for (int left = 1 + random() % 4; left > 0; left--) {
      const std::string& key = keys[random() % keys.size()];
      Status status = random() % 5 ? transaction->Put(key, any.Value()) : transaction->Delete(key);
      if (!status.IsTimedOut()) Check(status);  // or a prepared transaction holds the key
    }
    if (random() % 4 == 0) transaction->PutLogData(any.Value());
    Check(transaction->Prepare());
    prepared.push_back(transaction);
    if (flushes && random() % 40 == 0) Check(db->Flush({}));
    if (prepared.size() < 5) continue;
    auto ending = prepared.begin() + random() % prepared.size();
    Check(random() % 5 ? (*ending)->Commit() : (*ending)->Rollback());
    prepared.erase(ending);
  }
  Check(db->SyncWAL());
}

static void PrintHex(const Slice& bytes, char end) {
  for (size_t i = 0; i < bytes.size(); i++) printf("%02x", (unsigned char)bytes[i]);
  putchar(end);
}

int main(int argc, char** argv) {
  std::string mode = argc > 1 ? argv[1] : "";
  bool is_random = mode != "write" && mode != "scan";
  if (argc != (is_random ? 4 : 3)) return fputs("usage: see the top of write_transactions.cc\n", stderr), 2;
  Options options;
  options.create_if_missing = true;
  options.db_host_id = "sample";
  TransactionDB* db;
  TransactionDBOptions policy;
  if (mode == "prepared") policy.write_policy = WRITE_PREPARED;
  Check(TransactionDB::Open(options, policy, argv[2], &db));
  if (mode == "write") Write(db);
  if (is_random) WriteRandom(db, atoll(argv[3]), mode == "flushing");
  Iterator* it = db->NewIterator({});
  for (it->SeekToFirst(); it->Valid(); it->Next()) {
    fputs("default ", stdout);
    PrintHex(it->key(), ' ');
    PrintHex(it->value(), '\n');
  }
  Check(it->status());
  fflush(stdout);
  _exit(0);
}
