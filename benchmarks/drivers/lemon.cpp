// LEMON as a peer: `lemon FILE`. Making its graph is not timed.
#include <lemon/gomory_hu.h>
#include <lemon/smart_graph.h>

#include <algorithm>
#include <chrono>
#include <fstream>
#include <iostream>

using Graph = lemon::SmartGraph;
using Capacities = Graph::EdgeMap<long long>;

int main(int argc, char** argv) {
  if (argc != 2) return 2;
  Graph graph;
  Capacities capacities(graph);
  std::ifstream file(argv[1]);
  int u, v;
  for (long long weight; file >> u >> v >> weight;) {
    while (graph.maxNodeId() < std::max(u, v)) graph.addNode();
    capacities.set(graph.addEdge(graph.nodeFromId(u), graph.nodeFromId(v)), weight);
  }

  std::cout << "started" << std::endl;
  auto started = std::chrono::steady_clock::now();
  lemon::GomoryHu<Graph, Capacities> tree(graph, capacities);
  tree.run();
  std::chrono::duration<double> took = std::chrono::steady_clock::now() - started;

  long long sum = 0;
  for (Graph::NodeIt node(graph); node != lemon::INVALID; ++node) {
    if (tree.predNode(node) != lemon::INVALID) sum += tree.predValue(node);
  }
  std::cout << "seconds=" << took.count() << " sum=" << sum << std::endl;
}
