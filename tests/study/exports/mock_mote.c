/* Starts a mote with the address in argv[1]. Then the neighbour in argv[2], if any, crosses its path. */
#include "aos-frame.h"

linkaddr_t linkaddr_node_addr, tsch_broadcast_address = { { 255, 255, 255, 255, 255, 255, 255, 255 } };
int tsch_is_associated, queued;
struct tsch_neighbor time_source, receiver;

static int radio_on(void) { return printf("radio on\n"); }
const struct mac NETSTACK_MAC = { radio_on };

static void show(const char *label, const void *bytes, size_t count) {
  printf("%s ", label);
  for(size_t i = 0; i < count; i++) printf("%02x", ((const uint8_t *)bytes)[i]);
  printf("\n");
}

static linkaddr_t from_hex(const char *text) {
  linkaddr_t address;
  for(int i = 0; i < LINKADDR_SIZE; i++) sscanf(text + 2 * i, "%2hhx", &address.u8[i]);
  return address;
}

void tsch_queue_update_time_source(const linkaddr_t *address) {
  time_source.address = address ? *address : (linkaddr_t){ { 0 } };
  TSCH_CALLBACK_NEW_TIME_SOURCE(NULL, address ? &time_source : NULL);
}

void *tsch_schedule_add_link(struct tsch_slotframe *frame, int options, enum link_type type,
                             const linkaddr_t *neighbour, int slot, int channel, int replaces) {
  static int links;
  printf("cell %d %d options %d type %d", slot, channel, options, type);
  show("", neighbour, LINKADDR_SIZE);
  return ++links <= TSCH_SCHEDULE_CONF_MAX_LINKS ? &links : NULL;
}

#if NETSTACK_CONF_WITH_IPV6
const void *show_ip(const char *label, const uip_ipaddr_t *ip) {
  printf("%s ", label);
  show(ip->prefix, &ip->id, LINKADDR_SIZE);
  return ip;
}
#endif

int main(int argc, char **argv) {
  linkaddr_node_addr = from_hex(argv[1]);
  if(!aos_frame_start()) return 1;
  show("name", aos_frame_name(), strlen(aos_frame_name()));
  if(aos_frame_parent()) show("parent", aos_frame_parent(), LINKADDR_SIZE);
#if NETSTACK_CONF_WITH_IPV6
  show_ip("sink", aos_frame_sink_ipaddr());
#endif
  if(argc < 3) return 0;

  receiver.address = from_hex(argv[2]);
  tsch_queue_update_time_source(&receiver.address);
  tsch_is_associated = 1;
  TSCH_CALLBACK_JOINING_NETWORK();
  printf("joins %d\n", tsch_is_associated);

  tsch_is_associated = 1;
  tsch_queue_update_time_source(&receiver.address);
  show("time from", &time_source.address, LINKADDR_SIZE);

  while(queued < TSCH_QUEUE_CONF_NUM_PER_NEIGHBOR - 1 && queued < QUEUEBUF_CONF_NUM - 1
        && TSCH_CALLBACK_PACKET_READY() == 0) queued++;
  printf("queues %d\n", queued);
  return 0;
}
